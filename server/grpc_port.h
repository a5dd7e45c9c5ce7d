#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <thread>
#include <vector>

#include <grpcpp/health_check_service_interface.h>
#include <grpcpp/server_builder.h>

#include "common/service/net/listener.h"

namespace lowrank {

// The server's gRPC port. Our own Listener accepts its connections and hands them to gRPC, whose
// listener has no limit. It must be destroyed before the gRPC server shuts down.
class GrpcPort {
 public:
  static absl::StatusOr<std::unique_ptr<GrpcPort>> Bind(
      const std::string& address, std::shared_ptr<grpc::ServerCredentials> credentials,
      grpc::ServerBuilder& builder);

  // HOST:PORT, with the port that was bound.
  const std::string& address() const { return address_; }

  // Call this once the builder's server has started. From then on `health` follows `is_ready`, for
  // the server as a whole and for each of `services`.
  void Start(const Listener::Options& options, grpc::HealthCheckServiceInterface& health,
             const std::vector<std::string>& services, std::function<bool()> is_ready);

 private:
  GrpcPort() = default;
  void HandOver(int listening, Descriptor socket) const;

  std::string address_;
  BoundPort port_;  // Until Start.
  std::unique_ptr<grpc::experimental::ExternalConnectionAcceptor> acceptor_;
  std::optional<Listener> listener_;
  std::jthread health_thread_;
};

}  // namespace lowrank
