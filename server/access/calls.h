// Defines gRPC handlers that pass through admission control. They are gRPC's "streamed" handlers,
// which leave a request unread until its caller has been admitted.
#pragma once

#include <thread>

#include <grpcpp/server_context.h>
#include <grpcpp/support/sync_stream.h>

#include "server/access/admission_controller.h"
#include "server/low_priority.h"

// In a service that has a member `admission_`, each of the first four macros is followed by the
// body of the handler of `package::Method`. The body returns an absl::Status, and has the
// parameters of LOWRANK_RPC_BODY.
//
// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are names.

// The body fills in `response`.
#define LOWRANK_UNARY_RPC(package, Method) \
  LOWRANK_STREAMED_RPC(package::Method, Method, ServerUnaryStreamer, kNormal)

// The same for a long list. Making, serialising and freeing it all yield the cores to projections.
#define LOWRANK_LOW_PRIORITY_RPC(package, Method) \
  LOWRANK_STREAMED_RPC(package::Method, Method, ServerUnaryStreamer, kLow)

// The body writes its responses to `stream`.
#define LOWRANK_STREAMING_RPC(package, Method) \
  LOWRANK_STREAMED_RPC(package::Method, Method, ServerSplitStreamer, kNormal)

// `request` is the first. The body reads the others from `stream`, and fills in `response`.
#define LOWRANK_UPLOAD_RPC(package, Method)                                                      \
  using Method##Call = grpc::ServerReader<package::Method##Request>;                             \
  grpc::Status Method(grpc::ServerContext* context, Method##Call* stream,                        \
                      package::Method##Response* response) override {                            \
    return HandleRpc<package::Method##Request>(*this, admission_, *context, *stream, *response); \
  }                                                                                              \
  LOWRANK_RPC_BODY(package::Method, Method##Call)

#define LOWRANK_STREAMED_RPC(Name, Method, Streamer, priority)                                 \
  using Method##Call = grpc::Streamer<Name##Request, Name##Response>;                          \
  grpc::Status Streamed##Method(grpc::ServerContext* context, Method##Call* stream) override { \
    Name##Response response;                                                                   \
    return HandleRpc<Name##Request>(*this, admission_, *context, *stream, response,            \
                                    Priority::priority);                                       \
  }                                                                                            \
  LOWRANK_RPC_BODY(Name, Method##Call)

#define LOWRANK_RPC_BODY(Name, Stream)                                                            \
  absl::Status Handle([[maybe_unused]] const Name##Request& request,                              \
                      [[maybe_unused]] Name##Response& response, [[maybe_unused]] Stream& stream, \
                      [[maybe_unused]] CallContext& call,                                         \
                      [[maybe_unused]] grpc::ServerContext& context)
// NOLINTEND(bugprone-macro-parentheses)

namespace lowrank {

enum class Priority { kNormal, kLow };

// As in ModelEvent.
std::string DescribeCaller(const grpc::ServerContext& context);

// For a handler that reads every request itself. `request_type` is the method's name and "Request".
grpc::Status AdmitCall(AdmissionController& admission, grpc::ServerContext& context,
                       const std::string& request_type,
                       const AdmissionController::Handler& handler);

// Admits the call, reads its first request, runs the body, and sends a unary call's response.
template <typename Request, typename Service, typename Stream, typename Response>
grpc::Status HandleRpc(Service& service, AdmissionController& admission,
                       grpc::ServerContext& context, Stream& stream, Response& response,
                       Priority priority = Priority::kNormal) {
  static const std::string type(Request::descriptor()->name());
  return AdmitCall(admission, context, type, [&](CallContext& call) -> absl::Status {
    Request request;
    bool has_request = false;
    RETURN_IF_ERROR(call.Receive([&] { has_request = stream.Read(&request); }));
    if (!has_request) return InvalidArgument("the {} is missing or malformed", type);
    const auto respond = [&]() -> absl::Status {
      RETURN_IF_ERROR(service.Handle(request, response, stream, call, context));
      if constexpr (std::is_same_v<Stream, grpc::ServerUnaryStreamer<Request, Response>>) {
        stream.WriteLast(response, {});                             // This serialises it at once.
        if (priority == Priority::kLow) std::this_thread::yield();  // See CoreYielder.
        response = Response();
      }
      return absl::OkStatus();
    };
    return priority == Priority::kLow ? AtLowPriority(respond) : respond();
  });
}

}  // namespace lowrank
