// One connection's bytes, with or without TLS.
#pragma once

#include <memory>
#include <stop_token>
#include <string_view>

#include <openssl/ssl.h>

#include "common/io/storage/posix.h"

namespace lowrank {

struct FreeOpenSsl {
  void operator()(SSL* session) const { SSL_free(session); }
  void operator()(SSL_CTX* context) const { SSL_CTX_free(context); }
};
using TlsSession = std::unique_ptr<SSL, FreeOpenSsl>;

// A read or a write fails after waiting this long.
inline constexpr int kSilentSeconds = 30;

class SocketStream {
 public:
  static constexpr size_t kBufferBytes = 64 << 10;

  // `tls` is null for plain text.
  SocketStream(Descriptor socket, TlsSession tls);
  SocketStream(const SocketStream&) = delete;
  // Lets the caller read the last reply, though it may still be sending.
  ~SocketStream();

  // False if no byte came in that time, or before the stop.
  bool AwaitBytes(double seconds, const std::stop_token& stop) const;
  // Adds to the unread bytes. False at the end, after silence, or if they fill the buffer.
  bool Receive();
  std::string_view unread() const { return unread_; }
  void Skip(size_t bytes) { unread_.remove_prefix(bytes); }

  bool Send(std::string_view bytes);

  const SSL* tls() const { return tls_.get(); }

  // These two are thread-safe.
  bool is_broken() const;
  void HangUp() const;

 private:
  const Descriptor socket_;
  const TlsSession tls_;
  const std::unique_ptr<char[]> buffer_;  // Untouched, and so free, until bytes arrive.
  std::string_view unread_;               // In buffer_.
};

}  // namespace lowrank
