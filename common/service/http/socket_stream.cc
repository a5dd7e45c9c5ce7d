#include "common/service/http/socket_stream.h"

#include <poll.h>

#include "common/base/clock.h"
#include "common/service/net/bound_port.h"

namespace lowrank {
namespace {

constexpr size_t kBufferBytes = 64 << 10;

// The events that came, with any error.
int Poll(int socket, int16_t events, int milliseconds) {
  pollfd watched{socket, events, 0};
  return poll(&watched, 1, milliseconds) > 0 ? watched.revents : 0;
}

}  // namespace

SocketStream::SocketStream(Descriptor socket, TlsSession tls)
    : socket_(std::move(socket)),
      tls_(std::move(tls)),
      buffer_(std::make_unique_for_overwrite<char[]>(kBufferBytes)) {
  for (const int timeout : {SO_RCVTIMEO, SO_SNDTIMEO})
    SetSocketOption(socket_, SOL_SOCKET, timeout, timeval{kSilentSeconds, 0});
}

// Closing with bytes unread would reset the connection, and lose the reply that says why.
SocketStream::~SocketStream() {
  constexpr double kMaxSeconds = 10;
  constexpr int kQuietMilliseconds = 250;
  if (tls_) SSL_shutdown(tls_.get());
  shutdown(socket_.get(), SHUT_WR);
  const Clock::time_point start = Clock::now();
  while (SecondsSince(start) < kMaxSeconds &&
         Poll(socket_.get(), POLLIN, kQuietMilliseconds) != 0 &&
         recv(socket_.get(), buffer_.get(), kBufferBytes, 0) > 0) {
  }
}

bool SocketStream::AwaitBytes(double seconds, const std::stop_token& stop) const {
  constexpr int kStepMilliseconds = 100;
  if (!unread_.empty() || (tls_ && SSL_pending(tls_.get()) > 0)) return true;
  for (const Clock::time_point start = Clock::now(); SecondsSince(start) < seconds;) {
    if (Poll(socket(), POLLIN, kStepMilliseconds) != 0) return true;
    if (stop.stop_requested()) break;
  }
  return false;
}

// A caller that has only finished sending may still wait for its reply.
bool SocketStream::is_broken() const { return Poll(socket(), 0, 0) != 0; }

void SocketStream::HangUp() const { shutdown(socket(), SHUT_RDWR); }

ssize_t SocketStream::read(char* out, size_t size) {
  if (quota_ <= 0) return -1;
  if (unread_.empty()) {
    const ssize_t count = tls_ ? SSL_read(tls_.get(), buffer_.get(), kBufferBytes)
                               : recv(socket(), buffer_.get(), kBufferBytes, 0);
    if (count <= 0) return count;
    unread_ = {buffer_.get(), static_cast<size_t>(count)};
  }
  const auto count = static_cast<ssize_t>(unread_.copy(out, size));
  unread_.remove_prefix(count);
  quota_ -= count;
  return count;
}

ssize_t SocketStream::write(const char* bytes, size_t size) {
  size = std::min<size_t>(size, INT_MAX);
  const ssize_t count = tls_ ? SSL_write(tls_.get(), bytes, static_cast<int>(size))
                             : send(socket(), bytes, size, MSG_NOSIGNAL);
  return count > 0 ? count : -1;
}

}  // namespace lowrank
