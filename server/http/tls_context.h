#pragma once

#include <memory>
#include <string>
#include <vector>

#include "common/service/http/socket_stream.h"
#include "common/service/rpc/tls_files.h"

namespace lowrank {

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

}  // namespace lowrank
