#pragma once

#include <memory>

#include <grpcpp/support/client_interceptor.h>

#include "common/service/rpc/credentials.h"

namespace lowrank {

// Adds the token that the file holds at the time to each call. gRPC's own call credentials would
// refuse a plain connection, even on loopback.
absl::StatusOr<std::unique_ptr<grpc::experimental::ClientInterceptorFactoryInterface>> MakeBearer(
    const std::string& token_file);

}  // namespace lowrank
