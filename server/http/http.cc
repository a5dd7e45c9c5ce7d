#include <absl/strings/cord.h>
#include <nlohmann/json.hpp>

#include "common/io/formats/media_type.h"
#include "common/service/log/flag_spelling.h"
#include "server/http/http_server.h"

namespace lowrank {
namespace {

constexpr const char* kHttpStatusMark = "lowrank/http-status";

int HttpStatusOf(const absl::Status& error) {
  if (const auto marked = error.GetPayload(kHttpStatusMark)) return std::stoi(std::string(*marked));
  using enum absl::StatusCode;
  switch (error.code()) {
    // clang-format off
    case kInvalidArgument:
    case kFailedPrecondition:
    case kCancelled:         return 400;
    case kUnauthenticated:   return 401;
    case kPermissionDenied:  return 403;
    case kNotFound:          return 404;
    case kResourceExhausted: return 429;
    case kUnavailable:       return 503;
    default:                 return 500;
      // clang-format on
  }
}

}  // namespace

absl::Status WithHttpStatus(int status, absl::Status error) {
  error.SetPayload(kHttpStatusMark, absl::Cord(std::to_string(status)));
  return error;
}

HttpReply ErrorReply(const absl::Status& error) {
  const nlohmann::json body = {
      {"error", {{"code", absl::StatusCodeToString(error.code())}, {"message", WithFlags(error)}}}};
  HttpReply reply{std::string(kJsonType), body.dump() + "\n", {}, HttpStatusOf(error)};
  if (absl::IsUnauthenticated(error)) reply.headers["WWW-Authenticate"] = "Bearer";
  if (IsRetryable(error)) reply.headers["Retry-After"] = std::to_string(kRetryAfterSeconds);
  return reply;
}

}  // namespace lowrank
