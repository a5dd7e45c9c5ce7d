// The transport's settings. Both ends are here because their keepalives must agree.
#pragma once

#include <memory>
#include <string>

#include "common/base/status.h"
#include "common/service/rpc/credentials.h"

namespace grpc {
class Channel;
class ChannelArguments;
class ServerBuilder;
}  // namespace grpc

namespace lowrank {

inline constexpr const char* kDefaultAddress = "127.0.0.1:7411";

// Raised whenever servers and workers of different releases could misunderstand each other.
inline constexpr int kWorkerProtocolVersion = 6;

// gRPC would take a missing port for 443, and wrap one that is too large.
absl::Status ValidateAddress(const std::string& address);

// Whether a valid address is surely on this host.
bool IsLoopback(const std::string& address);

// For our own programs, once. gRPC's complaints then go to our log.
void SetUpGrpc();

grpc::ChannelArguments ClientArguments();

// Connects on first use. `address` is HOST:PORT, and calls take turns among the host's addresses.
absl::StatusOr<std::shared_ptr<grpc::Channel>> Dial(const std::string& address,
                                                    const Credentials& credentials);

void ConfigureTransport(grpc::ServerBuilder& builder);

}  // namespace lowrank
