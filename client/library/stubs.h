// The client's private part, which keeps gRPC out of its users' builds.
#pragma once

#include "client/library/client.h"
#include "common/rpc/status.h"
#include "lowrank/v1/model_service.grpc.pb.h"
#include "lowrank/v1/projection_service.grpc.pb.h"
#include "lowrank/v1/training_service.grpc.pb.h"

namespace lowrank {

struct Client::Stubs {
  // Puts the transport's errors in the user's terms.
  absl::Status Explain(const absl::Status& status) const {
    if (!absl::IsUnavailable(status)) return status;
    return Unavailable("cannot reach the server at {}; is lowrank-server running there? ({})",
                       address, MessageOf(status));
  }

  template <typename Stub, typename Request, typename Response>
  absl::StatusOr<Response> Call(const std::unique_ptr<Stub>& stub,
                                grpc::Status (Stub::*method)(grpc::ClientContext*, const Request&,
                                                             Response*),
                                const Request& request) const {
    grpc::ClientContext context;
    Response response;
    RETURN_IF_ERROR(Explain(FromGrpc((*stub.*method)(&context, request, &response))));
    return response;
  }

  std::string address;
  std::unique_ptr<v1::TrainingService::Stub> training;
  std::unique_ptr<v1::ModelService::Stub> models;
  std::unique_ptr<v1::ProjectionService::Stub> projection;
};

}  // namespace lowrank
