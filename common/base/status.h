// Making, annotating and propagating absl::Status.
#pragma once

#include <new>
#include <string>
#include <string_view>
#include <utility>

#include <absl/status/status.h>
#include <absl/status/statusor.h>
#include <fmt/format.h>

#include "common/base/diagnostic.h"

#define LOWRANK_JOIN_TOKENS(a, b) a##b
#define LOWRANK_UNIQUE(counter) LOWRANK_JOIN_TOKENS(lowrank_result_, counter)

// NOLINTBEGIN(bugprone-macro-parentheses): these arguments are declarations.
#define LOWRANK_RETURN_IF_ERROR(status, expression)                      \
  do {                                                                   \
    if (absl::Status status = (expression); !status.ok()) return status; \
  } while (false)
#define LOWRANK_ASSIGN_OR_RETURN(result, target, expression) \
  auto result = (expression);                                \
  if (!result.ok()) return std::move(result).status();       \
  target = *std::move(result)
// NOLINTEND(bugprone-macro-parentheses)

#define RETURN_IF_ERROR(expression) LOWRANK_RETURN_IF_ERROR(LOWRANK_UNIQUE(__COUNTER__), expression)
#define ASSIGN_OR_RETURN(target, expression) \
  LOWRANK_ASSIGN_OR_RETURN(LOWRANK_UNIQUE(__COUNTER__), target, expression)

namespace lowrank {

// A function object that formats an error with one code: InvalidArgument("k is {}", k). The format
// string may refer to options, as diagnostic.h describes.
template <absl::StatusCode kCode>
struct ErrorFactory {
  template <typename... Args>
  absl::Status operator()(fmt::format_string<Args...> format, Args&&... args) const {
    return ToStatus(kCode, Diagnose(format, std::forward<Args>(args)...));
  }
};

// NOLINTBEGIN(readability-identifier-naming): these are used as functions.
inline constexpr ErrorFactory<absl::StatusCode::kAborted> Aborted;
inline constexpr ErrorFactory<absl::StatusCode::kAlreadyExists> AlreadyExists;
inline constexpr ErrorFactory<absl::StatusCode::kCancelled> Cancelled;
inline constexpr ErrorFactory<absl::StatusCode::kDataLoss> DataLoss;
inline constexpr ErrorFactory<absl::StatusCode::kDeadlineExceeded> DeadlineExceeded;
inline constexpr ErrorFactory<absl::StatusCode::kFailedPrecondition> FailedPrecondition;
inline constexpr ErrorFactory<absl::StatusCode::kInternal> Internal;
inline constexpr ErrorFactory<absl::StatusCode::kInvalidArgument> InvalidArgument;
inline constexpr ErrorFactory<absl::StatusCode::kNotFound> NotFound;
inline constexpr ErrorFactory<absl::StatusCode::kPermissionDenied> PermissionDenied;
inline constexpr ErrorFactory<absl::StatusCode::kResourceExhausted> ResourceExhausted;
inline constexpr ErrorFactory<absl::StatusCode::kUnauthenticated> Unauthenticated;
inline constexpr ErrorFactory<absl::StatusCode::kUnavailable> Unavailable;
// NOLINTEND(readability-identifier-naming)

// Debian's Abseil has a string_view of its own, which does not convert.
inline std::string MessageOf(const absl::Status& status) { return std::string(status.message()); }

// Puts "place: " before an error's message.
inline absl::Status At(std::string_view place, const absl::Status& status) {
  if (status.ok()) return status;
  return ToStatus(status.code(), At(place, DiagnosticOf(status)));
}

template <typename T>
absl::StatusOr<T> At(std::string_view place, absl::StatusOr<T> result) {
  if (result.ok()) return result;
  return At(place, result.status());
}

// Puts the option whose value is at fault before an error's message.
inline absl::Status AtOption(std::string_view option, const absl::Status& status) {
  return status.ok() ? status : ToStatus(status.code(), Diagnose("`{}`: {}", option, status));
}

template <typename T>
absl::StatusOr<T> AtOption(std::string_view option, absl::StatusOr<T> result) {
  if (result.ok()) return result;
  return AtOption(option, result.status());
}

// Runs `work`, so that an allocation that fails ends that work and not the process.
template <typename Work>
auto WithinMemory(Work&& work) -> decltype(work()) {
  try {
    return work();
  } catch (const std::bad_alloc&) {
    return ResourceExhausted("out of memory");
  }
}

}  // namespace lowrank
