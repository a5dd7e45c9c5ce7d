#pragma once

#include <sys/socket.h>

#include <cstdint>
#include <string>
#include <vector>

#include "common/io/storage/posix.h"

namespace lowrank {

// A TCP port that is listening. Connections wait in the kernel until a Listener accepts them.
struct BoundPort {
  std::string address;              // HOST:PORT, with the port that was taken.
  std::vector<Descriptor> sockets;  // Non-blocking. One for each of the host's addresses.
};

// `address` is a valid HOST:PORT, where port 0 is any free one. The hosts 0.0.0.0 and [::] both
// stand for every IP version that the machine has, as in gRPC's own servers.
absl::StatusOr<BoundPort> BindPort(const std::string& address);

// Of an IPv4 or IPv6 address.
uint16_t PortOf(const sockaddr_storage& address);

template <typename T>
void SetSocketOption(const Descriptor& socket, int level, int name, const T& value) {
  setsockopt(socket.get(), level, name, &value, sizeof value);
}

}  // namespace lowrank
