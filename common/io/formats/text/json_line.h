#pragma once

#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "common/base/status.h"

namespace lowrank {

// A field of a line's object, or the line's array under an empty name.
struct JsonField {
  enum class Kind { kNumber, kList, kOther };

  std::string name;
  Kind kind = Kind::kOther;
  // One for a number. Null and NaN are NaN, and true and false are 1 and 0.
  std::vector<double> values;
  std::string text;  // A string's content, or a number as it is written.
};

// A thin wrapper of simdjson, whose header is slow to compile. Not thread-safe.
class JsonLineParser {
 public:
  JsonLineParser();
  ~JsonLineParser();

  // Valid until the next call.
  absl::StatusOr<std::span<const JsonField>> Parse(std::string_view line);

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace lowrank
