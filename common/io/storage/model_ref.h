// How models are named.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "common/base/status.h"

namespace lowrank {

// "NAME" for the newest version, "NAME:3" or "NAME@alias".
struct ModelRef {
  std::string name;
  std::optional<int64_t> version = {};
  std::string alias = {};

  bool is_newest() const { return !version && alias.empty(); }

  static absl::StatusOr<ModelRef> Parse(std::string_view text);
  std::string ToString() const;
};

absl::Status ValidateModelName(std::string_view name);
absl::Status ValidateAlias(std::string_view alias);

// Whether the registry could have given a model's file this name.
bool IsModelFileName(std::string_view name);

}  // namespace lowrank
