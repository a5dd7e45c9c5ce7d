#pragma once

#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "common/base/status.h"
#include "common/io/formats/na_values.h"
#include "common/io/storage/memory_account.h"

namespace lowrank {

// A field of a row's object, or the row's array under an empty name.
struct JsonField {
  enum class Kind { kNumber, kList, kText, kOther };

  std::string name;
  Kind kind = Kind::kOther;
  // One for a number. Null, NaN and marks are NaN, and true and false are 1 and 0. A list may
  // have its numbers in quotes.
  std::vector<double> values;
  std::string text;  // A string's content, or a number as it is written.
};

// A thin wrapper of simdjson, whose header is slow to compile. Not thread-safe.
class JsonRowParser {
 public:
  JsonRowParser(NaValues na_values, MemoryAccount& memory);
  ~JsonRowParser();

  // Valid until the next call.
  absl::StatusOr<std::span<const JsonField>> Parse(std::string_view row);

 private:
  struct State;
  MemoryCharge charge_;
  std::unique_ptr<State> state_;
};

}  // namespace lowrank
