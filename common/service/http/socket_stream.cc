#include "common/service/http/socket_stream.h"

#include <poll.h>
#include <unistd.h>

#include <algorithm>
#include <climits>
#include <cstring>

#include "common/base/clock.h"
#include "common/service/net/bound_port.h"

namespace lowrank {
namespace {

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
    if (Poll(socket_.get(), POLLIN, kStepMilliseconds) != 0) return true;
    if (stop.stop_requested()) break;
  }
  return false;
}

// A caller that has only finished sending may still wait for its reply.
bool SocketStream::is_broken() const { return Poll(socket_.get(), 0, 0) != 0; }

void SocketStream::HangUp() const { shutdown(socket_.get(), SHUT_RDWR); }

bool SocketStream::Receive() {
  const size_t kept = unread_.size();
  if (kept == kBufferBytes) return false;
  if (kept > 0) std::memmove(buffer_.get(), unread_.data(), kept);
  char* const room = buffer_.get() + kept;
  const ssize_t count = tls_
                            ? SSL_read(tls_.get(), room, static_cast<int>(kBufferBytes - kept))
                            : TEMP_FAILURE_RETRY(recv(socket_.get(), room, kBufferBytes - kept, 0));
  unread_ = {buffer_.get(), kept + std::max<ssize_t>(count, 0)};
  return count > 0;
}

bool SocketStream::Send(std::string_view bytes) {
  while (!bytes.empty()) {
    const size_t size = std::min<size_t>(bytes.size(), INT_MAX);
    const ssize_t count =
        tls_ ? SSL_write(tls_.get(), bytes.data(), static_cast<int>(size))
             : TEMP_FAILURE_RETRY(send(socket_.get(), bytes.data(), size, MSG_NOSIGNAL));
    if (count <= 0) return false;
    bytes.remove_prefix(count);
  }
  return true;
}

}  // namespace lowrank
