// An HTTP server, and what a route sees of it.
#pragma once

#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>

#include "common/service/rpc/credentials.h"
#include "server/access/admission_controller.h"

namespace lowrank {

struct HttpRequest {
  std::string method;
  std::string path;
  std::multimap<std::string, std::string> query;
  std::string content_type;
  std::string accept;
  Caller caller;
  Connection connection;
  // The body stays unread until this is called, once. Its memory is reserved in the call_context.
  std::function<absl::StatusOr<std::string>(CallContext&)> read_body;
};

struct HttpReply {
  std::string content_type = {};
  std::string body = {};
  std::map<std::string, std::string> headers = {};
  int status = 200;
  std::optional<Reservation> memory = {};  // Of the body, until it has been sent.
};

using HttpHandler = std::function<HttpReply(const HttpRequest&)>;

// For an error that has a closer status in HTTP than its code gives.
absl::Status WithHttpStatus(int status, absl::Status error);

// Its body is {"error": {"code": "NOT_FOUND", "message": "..."}}.
HttpReply ErrorReply(const absl::Status& error);

struct HttpOptions {
  std::string listen;  // A valid HOST:PORT, where port 0 is any free one.
  ServerTls tls;
  int64_t max_body_bytes = 0;
  Listener::Options listener;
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
