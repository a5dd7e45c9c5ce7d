// One connection's bytes, with or without TLS.
#pragma once

#include <memory>
#include <stop_token>
#include <string>
#include <vector>

#include <openssl/ssl.h>

#include "common/service/daemon/http.h"
#include "common/service/rpc/tls_files.h"

namespace lowrank {

struct FreeOpenSsl {
  void operator()(SSL* session) const { SSL_free(session); }
  void operator()(SSL_CTX* context) const { SSL_CTX_free(context); }
};
using TlsSession = std::unique_ptr<SSL, FreeOpenSsl>;

// The server's side of TLS, with the files' content as of each connection. Thread-safe.
class TlsContext {
 public:
  // Null if TLS is off.
  static absl::StatusOr<std::unique_ptr<TlsContext>> Open(const ServerTls& tls);

  // The handshake comes with the first read. Null if the session cannot be made.
  TlsSession Accept(int socket) const;

 private:
  ServerFiles files_;
};

// The common name and the alternative names of the caller's verified certificate.
std::vector<std::string> PeerNames(const SSL& session);

// cpp-httplib's own streams would read a header of any
// length, and cannot be closed by a route.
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
  std::vector<char> buffer_;
  std::string_view unread_;  // In buffer_.
  int64_t quota_ = 0;
};

}  // namespace lowrank
