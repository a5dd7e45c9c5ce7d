#pragma once

#include <httplib.h>

#include <future>
#include <string>

#include "common/base/status.h"

#undef _res  // From <resolv.h>, and a name in Eigen.

namespace lowrank {

// Binds a valid HOST:PORT, and returns it with the port that was taken.
inline absl::StatusOr<std::string> BindHttp(httplib::Server& server, const std::string& address) {
  // By default a second daemon would silently share the port.
  server.set_socket_options([](int socket) {
    const int on = 1;
    setsockopt(socket, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
  });
  const size_t colon = address.rfind(':');
  const std::string host =
      address[0] == '[' ? address.substr(1, colon - 2) : address.substr(0, colon);
  int port = std::stoi(address.substr(colon + 1));
  if (port == 0) {
    port = server.bind_to_any_port(host);
  } else if (!server.bind_to_port(host, port)) {
    port = -1;
  }
  if (port >= 0) return fmt::format("{}:{}", address.substr(0, colon), port);
  return Unavailable("cannot listen on {}: the port is in use, or the host is not this one",
                     address);
}

// Runs a bound server until it is destroyed, which waits for the requests under way.
class HttpThread {
 public:
  explicit HttpThread(httplib::Server& server)
      : server_(server),
        ended_(std::async(std::launch::async, [&] { server.listen_after_bind(); })) {}

  // Stopping has no effect before the thread has begun to listen.
  ~HttpThread() {
    while (!server_.is_running() &&
           ended_.wait_for(std::chrono::milliseconds(1)) == std::future_status::timeout) {
    }
    server_.stop();
  }

 private:
  httplib::Server& server_;
  std::future<void> ended_;
};

}  // namespace lowrank
