#include "common/io/s3/s3_errors.h"

#include <algorithm>
#include <random>

#include "common/io/storage/module.h"

namespace lowrank {
namespace {

using Code = absl::StatusCode;

// Arrow gives the SDK's and curl's codes only as text.
bool HasAnyOf(std::string_view text, std::initializer_list<std::string_view> words) {
  return std::ranges::any_of(
      words, [&](std::string_view word) { return text.find(word) != std::string_view::npos; });
}

// The host is unknown, refuses the connection, or does not answer.
bool IsUnreachable(std::string_view message) {
  return HasAnyOf(message, {"curlCode: 6,", "curlCode: 7,", "curlCode: 28,"});
}

bool IsTlsFailure(std::string_view message) {
  return HasAnyOf(message, {"curlCode: 35,", "curlCode: 60,", "curlCode: 77,"});
}

// What precedes the mark names the key, which may hold any word.
std::string ErrorWithoutKey(const arrow::Status& status) {
  constexpr std::string_view kMark = "AWS Error ";
  const size_t mark = status.message().rfind(kMark);
  return status.message().substr(mark == std::string::npos ? 0 : mark + kMark.size());
}

std::string StoreName(const S3Settings& settings) {
  return settings.endpoint.empty() ? "S3" : "S3 at " + settings.endpoint;
}

}  // namespace

bool S3Retries::ShouldRetry(const AWSErrorDetail& error, int64_t attempted_retries) {
  constexpr int64_t kMaxRetries = 12;
  const bool may_be_wrong =
      !has_answered_ && (IsUnreachable(error.message) || IsTlsFailure(error.message));
  return error.should_retry && attempted_retries < (may_be_wrong ? 1 : kMaxRetries);
}

// Random, so that throttled requests do not all come back at once.
int64_t S3Retries::CalculateDelayBeforeNextRetry(const AWSErrorDetail& /*error*/,
                                                 int64_t attempted_retries) {
  constexpr int64_t kFirstMillis = 50, kMaxMillis = 5000;
  const int64_t longest = std::min(kMaxMillis, kFirstMillis << attempted_retries);
  std::random_device random;
  return std::uniform_int_distribution(longest / 2, longest)(random);
}

bool IsPastTheEnd(const arrow::Status& status) {
  // The second is for a reply without a body.
  return HasAnyOf(ErrorWithoutKey(status), {"ExceptionName: InvalidRange ", "(HTTP status 416)"});
}

absl::Status NoSuchBucketError(const S3Settings& settings) {
  return PlainError(Code::kFailedPrecondition,
                    "{} has no bucket \"{}\"; correct its name, or set AWS_ENDPOINT_URL to the "
                    "store that has it",
                    StoreName(settings), settings.bucket);
}

absl::Status ExplainS3Error(const arrow::Status& status, const S3Settings& settings,
                            std::string_view action) {
  if (status.ok()) return absl::OkStatus();
  const std::string error = ErrorWithoutKey(status);
  const std::string store = StoreName(settings);
  const std::string detail =
      error.substr(error.find(": ") == std::string::npos ? 0 : error.find(": ") + 2);

  if (HasAnyOf(error, {"NO_SUCH_BUCKET"})) return NoSuchBucketError(settings);
  if (HasAnyOf(error, {"NO_SUCH_KEY", "RESOURCE_NOT_FOUND"}))
    return PlainError(Code::kNotFound, "there is no such object");
  // A store's own words may repeat a key or a token, so they are left out.
  if (HasAnyOf(error, {"ACCESS_DENIED", "INVALID_ACCESS_KEY_ID", "SIGNATURE", "TOKEN", "Token",
                       "status 401", "status 403"})) {
    return PlainError(Code::kPermissionDenied,
                      "{} refused the credentials; set AWS_ACCESS_KEY_ID and "
                      "AWS_SECRET_ACCESS_KEY, or AWS_PROFILE, to ones that may {} it",
                      store, action);
  }
  if (IsTlsFailure(error)) {
    return PlainError(Code::kFailedPrecondition,
                      "cannot make a TLS connection to {} ({}); set AWS_CA_BUNDLE to its "
                      "authority's certificate, or begin AWS_ENDPOINT_URL with http:// if it has "
                      "no TLS",
                      store, detail);
  }
  if (IsUnreachable(error)) {
    return PlainError(Code::kFailedPrecondition,
                      "cannot reach {} ({}); check AWS_ENDPOINT_URL and the network", store,
                      detail);
  }
  if (HasAnyOf(error, {"NETWORK_CONNECTION", "SLOW_DOWN", "THROTTLING", "SERVICE_UNAVAILABLE",
                       "INTERNAL_FAILURE", "status 5"})) {
    return PlainError(Code::kFailedPrecondition, "{} kept failing to {} it ({}); try again later",
                      store, action, error);
  }
  return PlainError(Code::kFailedPrecondition, "{} cannot {} it: {}", store, action, error);
}

}  // namespace lowrank
