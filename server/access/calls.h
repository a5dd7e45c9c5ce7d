// gRPC's calls through the admission. Services use gRPC's "streamed" handlers, which leave a
// request unread until its caller has been let in.
#pragma once

#include <type_traits>

#include <grpcpp/server_context.h>
#include <grpcpp/support/sync_stream.h>

#include "server/access/admission_controller.h"

namespace lowrank {

template <typename Request, typename Response>
using UnaryCall = grpc::ServerUnaryStreamer<Request, Response>;
template <typename Request, typename Response>
using StreamingCall = grpc::ServerSplitStreamer<Request, Response>;

grpc::Status AdmitCall(AdmissionController& admission, grpc::ServerContext& context,
                       const std::string& request_type,
                       const AdmissionController::Handler& handler);

// For a handler(call_context) that reads the requests itself.
template <typename Request>
grpc::Status Admit(AdmissionController& admission, grpc::ServerContext* context,
                   const AdmissionController::Handler& handler) {
  return AdmitCall(admission, *context, Request::descriptor()->name(), handler);
}

template <typename Request, typename Reader>
absl::StatusOr<Request> FirstRequest(Reader& reader) {
  Request first;
  if (reader.Read(&first)) return first;
  return InvalidArgument("the {} is missing or malformed", Request::descriptor()->name());
}

// For a handler(request, response), which may take the call_context too.
template <typename Request, typename Response, typename Handler>
grpc::Status Answer(AdmissionController& admission, grpc::ServerContext* context,
                    UnaryCall<Request, Response>* call, Handler handler) {
  return Admit<Request>(admission, context, [&](CallContext& call_context) -> absl::Status {
    ASSIGN_OR_RETURN(const Request request, FirstRequest<Request>(*call));
    Response response;
    if constexpr (std::is_invocable_v<Handler, const Request&, Response&, CallContext&>) {
      RETURN_IF_ERROR(handler(request, response, call_context));
    } else {
      RETURN_IF_ERROR(handler(request, response));
    }
    call->WriteLast(response, {});
    return absl::OkStatus();
  });
}

// For a handler(request, call_context) that writes the responses itself.
template <typename Request, typename Response, typename Handler>
grpc::Status Stream(AdmissionController& admission, grpc::ServerContext* context,
                    StreamingCall<Request, Response>* call, Handler handler) {
  return Admit<Request>(admission, context, [&](CallContext& call_context) -> absl::Status {
    ASSIGN_OR_RETURN(const Request request, FirstRequest<Request>(*call));
    return handler(request, call_context);
  });
}

}  // namespace lowrank
