// The transport's settings. Both ends are here because their keepalives must agree.
#pragma once

#include <memory>
#include <string>

#include "common/service/rpc/credentials.h"

namespace grpc {
class Channel;
class ChannelArguments;
class ChannelCredentials;
class ServerBuilder;
class ServerCredentials;
}  // namespace grpc

namespace lowrank {

inline constexpr const char* kDefaultAddress = "127.0.0.1:7411";

// Raised whenever servers and workers of different releases could misunderstand each other.
inline constexpr int kWorkerProtocolVersion = 12;

// A peer that is frozen or cut off is noticed within the sum of these two.
inline constexpr int kPingIntervalMs = 10'000;
inline constexpr int kPingTimeoutMs = 20'000;

// gRPC would take a missing port for 443, and wrap one that is too large.
absl::Status ValidateAddress(const std::string& address);

// Whether a valid address is surely on this host.
bool IsLoopback(const std::string& address);

// Each program calls this once. It sends gRPC's messages to our log, and turns off Abseil's
// deadlock detection.
void SetUpGrpc();

grpc::ChannelArguments ClientArguments();

// Connects on first use. `address` is HOST:PORT, and calls take turns among the host's addresses.
// The environment's proxy is never used for this host, or for a token without TLS.
absl::StatusOr<std::shared_ptr<grpc::Channel>> Dial(const std::string& address,
                                                    const Credentials& credentials);

void ConfigureTransport(grpc::ServerBuilder& builder);

// Both check their files now, since gRPC would only fail each handshake later.
absl::StatusOr<std::shared_ptr<grpc::ChannelCredentials>> MakeChannelCredentials(
    const Credentials& credentials);
// The result must outlive the server.
absl::StatusOr<std::shared_ptr<grpc::ServerCredentials>> MakeServerCredentials(
    const ServerTls& tls);

}  // namespace lowrank
