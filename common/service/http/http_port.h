#pragma once

#include <functional>
#include <optional>
#include <stop_token>

#include "common/base/thread_pool.h"
#include "common/service/net/listener.h"

namespace lowrank {

// Gives each of a port's connections a thread. Destroying it stops it from accepting, asks the
// sessions to stop, and waits for them.
class HttpPort {
 public:
  using Session =
      std::function<void(Descriptor socket, uint16_t peer_port, const std::stop_token& stop)>;

  HttpPort(BoundPort port, const Listener::Options& options, Session session)
      : session_(std::move(session)) {
    listener_.emplace(std::move(port), options, [this](Descriptor socket, uint16_t peer_port) {
      // Shared, since a task must be copyable.
      threads_.Schedule([this, peer_port, owner = std::make_shared<Descriptor>(std::move(socket))] {
        session_(std::move(*owner), peer_port, stop_.get_token());
      });
    });
  }
  ~HttpPort() {
    listener_.reset();
    stop_.request_stop();
  }

 private:
  const Session session_;
  std::stop_source stop_;
  ThreadPool threads_;
  std::optional<Listener> listener_;
};

}  // namespace lowrank
