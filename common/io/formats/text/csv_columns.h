#pragma once

#include <vector>

#include "common/io/formats/columns.h"
#include "common/io/formats/text/head.h"

namespace lowrank {

// How the fields of delimited text become a row.
struct CsvColumns {
  // Also describes the file in `shape`, all but its decimal mark.
  static absl::StatusOr<CsvColumns> Choose(const TextHead& head, const ReadRequest& request,
                                           FileShape& shape);

  Schema schema;
  // For each column, its place in a row, or kUnread. The weight comes after the features.
  std::vector<int32_t> slots;
  bool has_weight = false;
  std::vector<int64_t> kept;
  // Left out only because the first rows have nothing there.
  std::vector<int64_t> blanks;
};

}  // namespace lowrank
