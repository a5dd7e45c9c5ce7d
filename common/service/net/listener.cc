#include "common/service/net/listener.h"

#include <poll.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <system_error>

#include <netinet/in.h>
#include <netinet/tcp.h>

#include "common/service/log/log.h"

namespace lowrank {

int64_t MaxClientThreads(int64_t budget_bytes) {
  return std::clamp<int64_t>(budget_bytes >> 20, 64, 4096);
}

ConnectionLimits ConnectionLimits::For(int64_t budget_bytes) {
  const int64_t descriptors = sysconf(_SC_OPEN_MAX);
  const int64_t threads = MaxClientThreads(budget_bytes);
  // A gRPC connection has no thread, and takes a quarter of the memory of one.
  return {.grpc = std::min(descriptors / 2, 4 * threads),
          .http = std::min(descriptors / 4, threads),
          .monitor = std::clamp<int64_t>(descriptors / 32, 1, 64)};
}

Listener::Listener(BoundPort port, const Options& options, Handler handler)
    : port_(std::move(port)),
      handler_(std::move(handler)),
      health_(options.health != nullptr ? *options.health : unread_health_),
      connections_(options.max_connections, options.is_busy),
      thread_([this](const std::stop_token& stop) { Run(stop); }) {}

void Listener::Run(const std::stop_token& stop) {
  constexpr int kPollMilliseconds = 500;
  constexpr std::chrono::milliseconds kMinPause(1), kMaxPause(64);
  // This refuses further connections, and ends the poll.
  const std::stop_callback on_stop(stop, [&] {
    for (const Descriptor& socket : port_.sockets) shutdown(socket.get(), SHUT_RDWR);
  });
  std::vector<pollfd> watched;
  watched.reserve(port_.sockets.size());
  for (const Descriptor& socket : port_.sockets) watched.push_back({socket.get(), POLLIN, 0});
  for (auto pause = kMinPause; !stop.stop_requested();) {
    const bool has_failed = poll(watched.data(), watched.size(), kPollMilliseconds) < 0;
    absl::Status outcome;
    for (size_t i = 0; i < watched.size(); ++i) {
      if (has_failed || watched[i].revents != 0) outcome.Update(Accept(port_.sockets[i]));
    }
    Report(outcome);
    pause = outcome.ok() ? kMinPause : std::min(2 * pause, kMaxPause);
    if (!outcome.ok() || has_failed) std::this_thread::sleep_for(pause);
  }
  if (reported_in_ != nullptr) --*reported_in_;
}

absl::Status Listener::Accept(const Descriptor& listening) {
  if (!connections_.HasRoom()) {
    health_.evicted_connections += connections_.Evict();
    return ResourceExhausted("it has as many as its limits on open files and memory allow");
  }
  sockaddr_storage peer = {};
  socklen_t size = sizeof peer;
  Descriptor socket(
      accept4(listening.get(), reinterpret_cast<sockaddr*>(&peer), &size, SOCK_CLOEXEC));
  if (socket.get() < 0) {
    if (errno == EAGAIN || errno == EINTR || errno == ECONNABORTED) return absl::OkStatus();
    return Unavailable("{}", std::generic_category().message(errno));
  }
  SetSocketOption(socket, IPPROTO_TCP, TCP_NODELAY, 1);
  try {
    connections_.Add(socket, PortOf(peer));
    handler_(std::move(socket), PortOf(peer));
  } catch (const std::exception& error) {  // There is no thread or no memory for it.
    return Unavailable("{}", error.what());
  }
  return absl::OkStatus();
}

void Listener::Report(const absl::Status& outcome) {
  constexpr double kGraceSeconds = 2;  // Longer than it takes to evict a silent connection.
  if (outcome.ok()) {
    blocked_since_.reset();
  } else if (!blocked_since_) {
    blocked_since_ = Clock::now();
  }
  std::atomic<int64_t>* count = nullptr;
  if (blocked_since_ && SecondsSince(*blocked_since_) >= kGraceSeconds)
    count = absl::IsResourceExhausted(outcome) ? &health_.full : &health_.failing;
  if (count == reported_in_) return;
  if (count != nullptr) {
    ++*count;
    LogWarning(fmt::format("{} cannot accept connections: {}", address(), MessageOf(outcome)));
  } else {
    LogInfo(address() + " accepts connections again");
  }
  if (reported_in_ != nullptr) --*reported_in_;
  reported_in_ = count;
}

}  // namespace lowrank
