// As many of a file's rows as a page can show.
#pragma once

#include <string>
#include <vector>

#include "common/io/formats/row_reader.h"

namespace lowrank {

struct SampledRows {
  struct Row {
    int64_t number = 0;  // From 0.
    Batch values;
    std::string label;
  };

  // Draws a uniform sample, which is the same each time.
  static absl::StatusOr<SampledRows> Draw(RowReader& reader, MissingPolicy missing);

  std::vector<Row> rows;  // In the file's order, and at least one.
  int64_t total = 0;
  bool has_labels = false;
};

}  // namespace lowrank
