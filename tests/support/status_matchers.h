#pragma once

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "common/base/status.h"

#define ASSERT_OK(expression) ASSERT_EQ(::lowrank::StatusOf(expression), absl::OkStatus())
#define EXPECT_OK(expression) EXPECT_EQ(::lowrank::StatusOf(expression), absl::OkStatus())

namespace lowrank {

inline absl::Status StatusOf(const absl::Status& status) { return status; }

template <typename T>
absl::Status StatusOf(const absl::StatusOr<T>& result) {
  return result.status();
}

// The value, or an exception that fails the test.
template <typename T>
T Must(absl::StatusOr<T> result) {
  if (!result.ok()) throw std::runtime_error(result.status().ToString());
  return *std::move(result);
}

MATCHER_P(FailsWith, text, std::string("fails with a message that has: ") + text) {
  const absl::Status status = StatusOf(arg);
  *result_listener << status;
  return !status.ok() && MessageOf(status).find(text) != std::string::npos;
}

}  // namespace lowrank
