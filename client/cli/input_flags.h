// Flags that are made from the option schema.
#pragma once

#include <functional>
#include <vector>

#include "common/core/spec/options.h"
#include "common/service/flags/flags.h"

namespace lowrank {

class OptionFlags {
 public:
  // Adds a flag for each option that `wanted` accepts. Any `default_help` replaces the schema's.
  void AddTo(Command command, const std::function<bool(const OptionInfo&)>& wanted,
             const std::string& default_help = "");

  bool any_given() const { return !values_.empty(); }

  // A spec with the options that were given, and `more`. Fails with a usage error.
  absl::StatusOr<v1::JobSpec> ToSpec(std::vector<OptionValue> more = {}) const;

 private:
  std::vector<OptionValue> values_;
};

// Just the options that say how to read files.
class InputFlags {
 public:
  void AddTo(Command command);
  absl::StatusOr<v1::InputOptions> ToProto() const;

 private:
  OptionFlags flags_;
};

}  // namespace lowrank
