// One connection's bytes, with or without TLS.
#pragma once

#include <httplib.h>

#include <functional>
#include <memory>
#include <stop_token>
#include <string>

#include <openssl/ssl.h>

#include "common/io/storage/posix.h"

#undef _res  // From <resolv.h>, and a name in Eigen.

namespace lowrank {

struct FreeOpenSsl {
  void operator()(SSL* session) const { SSL_free(session); }
  void operator()(SSL_CTX* context) const { SSL_CTX_free(context); }
};
using TlsSession = std::unique_ptr<SSL, FreeOpenSsl>;

// A read or a write fails after waiting this long.
inline constexpr int kSilentSeconds = 30;

// cpp-httplib's own streams would read a header of any length, and cannot be closed by a route.
class SocketStream final : public httplib::Stream {
 public:
  // `tls` is null for plain text.
  SocketStream(Descriptor socket, TlsSession tls);
  // Lets the caller read the last reply, though it may still be sending.
  ~SocketStream() override;

  // Reads fail once they have taken that many more bytes.
  void Allow(int64_t bytes) { quota_ = bytes; }
  // False if no byte came in that time, or before the stop.
  bool AwaitBytes(double seconds, const std::stop_token& stop) const;
  const SSL* tls() const { return tls_.get(); }

  // These two are thread-safe.
  bool is_broken() const;
  void HangUp() const;

  ssize_t read(char* out, size_t size) override;
  ssize_t write(const char* bytes, size_t size) override;
  // The calls above time out by themselves.
  bool is_readable() const override { return true; }
  bool is_writable() const override { return true; }
  socket_t socket() const override { return socket_.get(); }
  // No route asks for these.
  void get_remote_ip_and_port(std::string& /*ip*/, int& /*port*/) const override {}
  void get_local_ip_and_port(std::string& /*ip*/, int& /*port*/) const override {}

 private:
  const Descriptor socket_;
  const TlsSession tls_;
  const std::unique_ptr<char[]> buffer_;  // Untouched, and so free, until bytes arrive.
  std::string_view unread_;               // In buffer_.
  int64_t quota_ = 0;
};

// Has cpp-httplib parse and answer the requests of a connection that it did not accept.
class HttpResponder : public httplib::Server {
 public:
  // One request, which `prepare` may change before it is routed. False if it got no reply.
  // `is_last` says whether the connection ends with it, and is set if the client asks for that.
  bool Answer(SocketStream& stream, bool& is_last,
              const std::function<void(httplib::Request&)>& prepare) {
    constexpr int64_t kMaxHeadBytes = 64 << 10;
    stream.Allow(kMaxHeadBytes);
    return process_request(stream, is_last, is_last, prepare);
  }
};

}  // namespace lowrank
