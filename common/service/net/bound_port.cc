#include "common/service/net/bound_port.h"

#include <netdb.h>

#include <cerrno>
#include <memory>
#include <set>

#include <netinet/in.h>

namespace lowrank {
namespace {

// Each of the host's addresses once, as numbers.
std::set<std::string> NumericHosts(const std::string& host) {
  addrinfo hints = {};
  hints.ai_socktype = SOCK_STREAM;
  addrinfo* found = nullptr;
  if (getaddrinfo(host.c_str(), nullptr, &hints, &found) != 0) return {};
  const std::unique_ptr<addrinfo, decltype(&freeaddrinfo)> owner(found, freeaddrinfo);
  std::set<std::string> hosts;
  for (; found != nullptr; found = found->ai_next) {
    std::string text(NI_MAXHOST, '\0');
    if (getnameinfo(found->ai_addr, found->ai_addrlen, text.data(), NI_MAXHOST, nullptr, 0,
                    NI_NUMERICHOST) != 0)
      continue;
    text.resize(text.find('\0'));
    // An IPv4 address in IPv6's spelling needs no IPv6.
    constexpr std::string_view kMapped = "::ffff:";
    const bool is_mapped = text.starts_with(kMapped) && text.find('.') != std::string::npos;
    hosts.insert(text.substr(is_mapped ? kMapped.size() : 0));
  }
  return hosts;
}

// Adds a socket to `sockets`, and sets a `port` of 0 to the one taken. Returns 0 or an errno.
int ListenOn(const std::string& numeric_host, uint16_t& port, std::vector<Descriptor>& sockets) {
  addrinfo hints = {};
  hints.ai_flags = AI_NUMERICHOST;
  hints.ai_socktype = SOCK_STREAM;
  addrinfo* found = nullptr;
  if (getaddrinfo(numeric_host.c_str(), std::to_string(port).c_str(), &hints, &found) != 0)
    return EADDRNOTAVAIL;
  const std::unique_ptr<addrinfo, decltype(&freeaddrinfo)> owner(found, freeaddrinfo);
  Descriptor listening(socket(found->ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
  if (listening.get() < 0) return errno;
  SetSocketOption(listening, SOL_SOCKET, SO_REUSEADDR, 1);  // For a quick restart.
  if (found->ai_family == AF_INET6) SetSocketOption(listening, IPPROTO_IPV6, IPV6_V6ONLY, 0);
  sockaddr_storage bound = {};
  socklen_t size = sizeof bound;
  if (bind(listening.get(), found->ai_addr, found->ai_addrlen) != 0 ||
      listen(listening.get(), SOMAXCONN) != 0 ||
      getsockname(listening.get(), reinterpret_cast<sockaddr*>(&bound), &size) != 0)
    return errno;
  port = PortOf(bound);
  sockets.push_back(std::move(listening));
  return 0;
}

// Skips the addresses that this machine lacks. Empty if any of the others has the port in use.
std::vector<Descriptor> ListenOnAll(const std::string& host, uint16_t& port) {
  std::vector<Descriptor> sockets;
  for (const std::string& numeric_host : NumericHosts(host)) {
    if (ListenOn(numeric_host, port, sockets) == EADDRINUSE) return {};
  }
  return sockets;
}

}  // namespace

absl::StatusOr<BoundPort> BindPort(const std::string& address) {
  const size_t colon = address.rfind(':');
  const std::string host =
      address[0] == '[' ? address.substr(1, colon - 2) : address.substr(0, colon);
  auto port = static_cast<uint16_t>(std::stoi(address.substr(colon + 1)));
  std::vector<Descriptor> sockets;
  if (host == "0.0.0.0" || host == "::") {
    if (const int error = ListenOn("::", port, sockets); error != 0 && error != EADDRINUSE)
      sockets = ListenOnAll("0.0.0.0", port);
  } else {
    sockets = ListenOnAll(host, port);
  }
  if (sockets.empty()) {
    return Unavailable("cannot listen on {}: the port is in use, or the host is not this one",
                       address);
  }
  return BoundPort{fmt::format("{}:{}", address.substr(0, colon), port), std::move(sockets)};
}

uint16_t PortOf(const sockaddr_storage& address) {
  return ntohs(address.ss_family == AF_INET6
                   ? reinterpret_cast<const sockaddr_in6&>(address).sin6_port
                   : reinterpret_cast<const sockaddr_in&>(address).sin_port);
}

}  // namespace lowrank
