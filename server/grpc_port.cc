#include "server/grpc_port.h"

#include <fcntl.h>

#include <netinet/in.h>
#include <netinet/tcp.h>

#include "common/service/rpc/channel.h"

namespace lowrank {

absl::StatusOr<std::unique_ptr<GrpcPort>> GrpcPort::Bind(
    const std::string& address, std::shared_ptr<grpc::ServerCredentials> credentials,
    grpc::ServerBuilder& builder) {
  RETURN_IF_ERROR(ValidateAddress(address));
  absl::StatusOr<BoundPort> bound = BindPort(address);
  if (!bound.ok()) {
    return Unavailable(
        "cannot listen on {}: the port is in use, or the host is not this one; give another "
        "--listen",
        address);
  }
  std::unique_ptr<GrpcPort> port(new GrpcPort);
  port->address_ = bound->address;
  port->port_ = *std::move(bound);
  port->acceptor_ = builder.experimental().AddExternalConnectionAcceptor(
      grpc::ServerBuilder::experimental_type::ExternalConnectionType::FROM_FD,
      std::move(credentials));
  return port;
}

void GrpcPort::Start(const Listener::Options& options, grpc::HealthCheckServiceInterface& health,
                     const std::vector<std::string>& services, std::function<bool()> is_ready) {
  // Before the first connection, since gRPC starts out as SERVING.
  const bool is_serving = is_ready();
  for (const std::string& service : services) health.SetServingStatus(service, is_serving);
  health.SetServingStatus(is_serving);
  health_thread_ = std::jthread([&health, is_ready = std::move(is_ready),
                                 published = is_serving](const std::stop_token& stop) mutable {
    constexpr std::chrono::milliseconds kInterval(50);
    for (; !stop.stop_requested(); std::this_thread::sleep_for(kInterval)) {
      if (is_ready() != published) health.SetServingStatus(published = !published);
    }
  });
  const auto hand_over = [this, listening = port_.sockets.front().get()](Descriptor socket,
                                                                         uint16_t /*peer_port*/) {
    HandOver(listening, std::move(socket));
  };
  listener_.emplace(std::move(port_), options, hand_over);
}

// With the options that gRPC gives to the sockets that it accepts itself.
void GrpcPort::HandOver(int listening, Descriptor socket) const {
  fcntl(socket.get(), F_SETFL, O_NONBLOCK);
  // A ping cannot time out while it is stuck behind data that a lost peer never takes.
  SetSocketOption(socket, IPPROTO_TCP, TCP_USER_TIMEOUT, kPingTimeoutMs);
  grpc::experimental::ExternalConnectionAcceptor::NewConnectionParameters connection;
  connection.listener_fd = listening;  // Later releases of gRPC refuse a connection without one.
  connection.fd = socket.Release();
  acceptor_->HandleNewConnection(&connection);
}

}  // namespace lowrank
