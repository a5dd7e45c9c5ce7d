// What a route sees of HTTP.
#pragma once

#include <functional>
#include <map>
#include <string>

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
};

using HttpHandler = std::function<HttpReply(const HttpRequest&)>;

// For an error that has a closer status in HTTP than its code gives.
absl::Status WithHttpStatus(int status, absl::Status error);

// Its body is {"error": {"code": "NOT_FOUND", "message": "..."}}.
HttpReply ErrorReply(const absl::Status& error);

}  // namespace lowrank
