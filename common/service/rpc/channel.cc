#include "common/service/rpc/channel.h"

#include <absl/synchronization/mutex.h>
#include <arpa/inet.h>
#include <grpc/support/log.h>
#include <grpcpp/create_channel.h>
#include <grpcpp/security/credentials.h>
#include <grpcpp/server_builder.h>

#include "common/base/text.h"
#include "common/service/log/log.h"
#include "common/service/rpc/bearer.h"

namespace lowrank {
namespace {

// A peer that is frozen or cut off is noticed within the sum of these two.
constexpr int kPingIntervalMs = 10'000;
constexpr int kPingTimeoutMs = 20'000;

// gRPC also uses its "minimum reconnect backoff" as the time limit for a connection attempt.
constexpr int kConnectTimeoutMs = 5'000;

}  // namespace

absl::Status ValidateAddress(const std::string& address) {
  const size_t colon = address.rfind(':');
  const bool has_host = colon != std::string::npos && colon > 0;
  const int64_t port = has_host ? ParseInteger(address.substr(colon + 1)).value_or(-1) : -1;
  if (port >= 0 && port <= UINT16_MAX && !address.starts_with("http://")) return absl::OkStatus();
  return InvalidArgument("{} is not HOST:PORT, such as {}", Quoted(address), kDefaultAddress);
}

bool IsLoopback(const std::string& address) {
  const std::string host = address.substr(0, address.rfind(':'));
  in_addr number = {};
  return host == "localhost" || host == "[::1]" ||
         (inet_pton(AF_INET, host.c_str(), &number) == 1 && host.starts_with("127."));
}

void SetUpGrpc() {
  // Debian builds Abseil with this debugging aid on, which slows every lock, gRPC's and ours.
  absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
  gpr_set_log_function([](gpr_log_func_args* entry) { LogWarning(entry->message); });
}

grpc::ChannelArguments ClientArguments() {
  grpc::ChannelArguments arguments;
  arguments.SetMaxReceiveMessageSize(-1);
  arguments.SetInt(GRPC_ARG_KEEPALIVE_TIME_MS, kPingIntervalMs);
  arguments.SetInt(GRPC_ARG_KEEPALIVE_TIMEOUT_MS, kPingTimeoutMs);
  arguments.SetInt(GRPC_ARG_HTTP2_MAX_PINGS_WITHOUT_DATA, 0);
  arguments.SetInt(GRPC_ARG_MIN_RECONNECT_BACKOFF_MS, kConnectTimeoutMs);
  arguments.SetInt(GRPC_ARG_INITIAL_RECONNECT_BACKOFF_MS, 100);
  arguments.SetInt(GRPC_ARG_MAX_RECONNECT_BACKOFF_MS, 1'000);
  return arguments;
}

absl::StatusOr<std::shared_ptr<grpc::Channel>> Dial(const std::string& address,
                                                    const Credentials& credentials) {
  RETURN_IF_ERROR(ValidateAddress(address));
  ASSIGN_OR_RETURN(const auto transport, MakeChannelCredentials(credentials));
  grpc::ChannelArguments arguments = ClientArguments();
  arguments.SetLoadBalancingPolicyName("round_robin");
  arguments.SetInt(GRPC_ARG_DNS_MIN_TIME_BETWEEN_RESOLUTIONS_MS, 2'000);
  if (credentials.token_file.empty())
    return grpc::CreateCustomChannel(address, transport, arguments);
  if (!credentials.uses_tls() && !credentials.insecure && !IsLoopback(address)) {
    return InvalidArgument(
        "the token would travel to {} as plain text; give --tls-ca or --tls, or else --insecure",
        address);
  }
  std::vector<std::unique_ptr<grpc::experimental::ClientInterceptorFactoryInterface>> interceptors;
  ASSIGN_OR_RETURN(interceptors.emplace_back(), MakeBearer(credentials.token_file));
  return grpc::experimental::CreateCustomChannelWithInterceptors(address, transport, arguments,
                                                                 std::move(interceptors));
}

void ConfigureTransport(grpc::ServerBuilder& builder) {
  // By default a second server would silently share the port.
  builder.AddChannelArgument(GRPC_ARG_ALLOW_REUSEPORT, 0);
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_TIME_MS, kPingIntervalMs);
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_TIMEOUT_MS, kPingTimeoutMs);
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_PERMIT_WITHOUT_CALLS, 1);
  builder.AddChannelArgument(GRPC_ARG_HTTP2_MAX_PINGS_WITHOUT_DATA, 0);
  builder.AddChannelArgument(GRPC_ARG_HTTP2_MIN_RECV_PING_INTERVAL_WITHOUT_DATA_MS,
                             kPingIntervalMs / 2);
}

}  // namespace lowrank
