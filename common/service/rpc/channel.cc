#include "common/service/rpc/channel.h"

#include <absl/synchronization/mutex.h>
#include <arpa/inet.h>
#include <grpcpp/create_channel.h>
#include <grpcpp/security/credentials.h>
#include <grpcpp/server_builder.h>
#include <openssl/crypto.h>

#include "common/base/text.h"
#include "common/base/words.h"
#include "common/service/rpc/bearer.h"
#include "common/service/rpc/grpc_log.h"

namespace lowrank {
namespace {

// Later releases of gRPC wait this long for the answer to a ping, whatever the keepalive timeout.
constexpr const char* kPingTimeoutArgument = "grpc.http2.ping_timeout_ms";

// gRPC also uses its "minimum reconnect backoff" as the time limit for a connection attempt.
constexpr int kConnectTimeoutMs = 5'000;

// Whether calls to a valid address stay on this host, in any spelling that gRPC takes. Unlike
// IsLoopback it includes 0.0.0.0, which reaches this host when it is dialled.
bool DialsThisHost(const std::string& address) {
  if (address.starts_with("unix:") || address.starts_with("unix-abstract:")) return true;
  std::string host = Lowered(address.substr(0, address.rfind(':')));
  // What stands before the host is a resolver's scheme, as in dns:///localhost or ipv6:[::1].
  host.erase(0, host.ends_with(']') ? host.rfind('[') + 1 : host.find_last_of(":/") + 1);
  if (host.ends_with(']') || host.ends_with('.')) host.pop_back();
  if (host == "localhost" || host.ends_with(".localhost")) return true;
  if (host.find(':') == std::string::npos) host.insert(0, "::ffff:");
  in6_addr number = {};
  if (inet_pton(AF_INET6, host.c_str(), &number) != 1) return false;
  if (!IN6_IS_ADDR_V4MAPPED(&number))
    return IN6_IS_ADDR_LOOPBACK(&number) || IN6_IS_ADDR_UNSPECIFIED(&number);
  const uint32_t ipv4 = ntohl(number.s6_addr32[3]);
  return ipv4 == INADDR_ANY || ipv4 >> IN_CLASSA_NSHIFT == IN_LOOPBACKNET;
}

// By default gRPC tunnels every call through grpc_proxy, https_proxy or http_proxy. Later releases
// also have GRPC_ADDRESS_HTTP_PROXY, which the first argument does not turn off.
void BypassProxies(grpc::ChannelArguments& arguments) {
  arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
  arguments.SetString("grpc.address_http_proxy_enabled_addresses", "");
}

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
  // gRPC's threads may still be using OpenSSL when the process exits.
  OPENSSL_init_crypto(OPENSSL_INIT_NO_ATEXIT, nullptr);
  CaptureGrpcLog();
}

grpc::ChannelArguments ClientArguments() {
  grpc::ChannelArguments arguments;
  arguments.SetMaxReceiveMessageSize(-1);
  arguments.SetInt(GRPC_ARG_KEEPALIVE_TIME_MS, kPingIntervalMs);
  arguments.SetInt(GRPC_ARG_KEEPALIVE_TIMEOUT_MS, kPingTimeoutMs);
  arguments.SetInt(kPingTimeoutArgument, kPingTimeoutMs);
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
  // A proxy's loopback is not ours, and it could read a token that TLS does not protect.
  const bool has_plain_token = !credentials.token_file.empty() && !credentials.uses_tls();
  if (has_plain_token || DialsThisHost(address)) BypassProxies(arguments);
  if (credentials.token_file.empty())
    return grpc::CreateCustomChannel(address, transport, arguments);
  if (has_plain_token && !credentials.insecure && !IsLoopback(address)) {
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
  builder.AddChannelArgument(GRPC_ARG_SERVER_HANDSHAKE_TIMEOUT_MS,
                             kPingIntervalMs + kPingTimeoutMs);
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_TIME_MS, kPingIntervalMs);
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_TIMEOUT_MS, kPingTimeoutMs);
  builder.AddChannelArgument(kPingTimeoutArgument, kPingTimeoutMs);
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_PERMIT_WITHOUT_CALLS, 1);
  builder.AddChannelArgument(GRPC_ARG_HTTP2_MAX_PINGS_WITHOUT_DATA, 0);
  builder.AddChannelArgument(GRPC_ARG_HTTP2_MIN_RECV_PING_INTERVAL_WITHOUT_DATA_MS,
                             kPingIntervalMs / 2);
}

}  // namespace lowrank
