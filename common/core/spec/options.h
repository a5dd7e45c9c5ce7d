// Setting, checking and defaulting options by the schema.
#pragma once

#include <span>
#include <string>

#include "common/base/status.h"
#include "common/core/spec/schema.h"

namespace lowrank {

// As a user would type it. A switch is "true" or "false".
struct OptionValue {
  std::string name;
  std::string value;
};

// A spec with these options, of which "method" chooses the method and "update" makes it an update.
// Each value of a repeated option is added to it.
absl::StatusOr<v1::JobSpec> MakeSpec(std::span<const OptionValue> values);

// Checks that each option that is set is in its range, and that the method takes it.
absl::Status ValidateOptions(const v1::JobSpec& spec);

// Sets each unset option that has a default. `method` matters where defaults differ by method.
void SetDefaults(google::protobuf::Message& options, const std::string& method);

template <typename Options>
Options WithDefaults(Options options, const std::string& method = "") {
  SetDefaults(options, method);
  return options;
}

}  // namespace lowrank
