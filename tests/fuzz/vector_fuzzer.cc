// Vectors as text: no fault, and one that has a length can be read at that length.

#include <vector>

#include "common/io/formats/text/text_vector.h"
#include "tests/fuzz/fuzz.h"

namespace lowrank {

void Fuzz(std::string_view input) {
  constexpr int64_t kLongest = 1 << 16;  // A sparse vector may claim more, which is only slow.
  TextVectorParser parser;
  const std::optional<int64_t> length = parser.Measure(input);
  if (length > kLongest) return;
  std::vector<double> values(length.value_or(2));
  const bool is_read = !parser.Parse(input, values).has_value();
  if (length && input.find("...") == std::string_view::npos) Require(is_read);
}

}  // namespace lowrank
