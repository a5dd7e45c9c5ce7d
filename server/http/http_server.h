#pragma once

#include <memory>
#include <string>

#include "common/service/rpc/credentials.h"
#include "server/http/http.h"

namespace lowrank {

struct HttpOptions {
  std::string listen;  // A valid HOST:PORT, where port 0 is any free one.
  ServerTls tls;
  int64_t max_body_bytes = 0;
  int64_t max_connections = 0;  // Others wait to be accepted.
};

// HTTP/1.1, with a thread for each connection. Destroying it stops it from accepting, and waits for
// the requests under way.
class HttpServer {
 public:
  static absl::StatusOr<std::unique_ptr<HttpServer>> Start(const HttpOptions& options,
                                                           HttpHandler handler);
  virtual ~HttpServer() = default;

  // HOST:PORT, with the port that was bound.
  virtual std::string address() const = 0;
};

}  // namespace lowrank
