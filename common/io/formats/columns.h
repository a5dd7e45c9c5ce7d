#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "common/io/formats/column_finder.h"
#include "common/io/formats/row_reader.h"

namespace lowrank {

// The columns that a file has.
struct Schema {
  int64_t width = 0;
  std::vector<std::string> names = {};  // Empty, or one for each.
  // These two are features only if they are asked for.
  std::vector<int64_t> indexes = {};
  std::vector<int64_t> blanks = {};
  // Those that hold an array in each row. A lone one is then all the features.
  std::vector<int64_t> lists = {};

  // `column 3`, or `column 3 ("height")`
  std::string Mention(int64_t column) const;
  // Refuses these features, and offers --exclude. `what` is as "text, such as ...".
  absl::Status RefuseNonNumeric(const std::vector<int64_t>& columns, std::string_view what) const;
};

// What becomes of them.
struct Selection {
  std::vector<ColumnRun> features;  // In their order in a row.
  std::optional<int64_t> weight;
  std::vector<int64_t> kept;

  int64_t width() const;
  // For a schema that is narrow enough to list.
  std::vector<int64_t> FeatureColumns() const;
};

// Also sets the shape's features and names, and adds to its findings and warnings.
absl::StatusOr<Selection> ChooseColumns(const Schema& schema, const ReadRequest& request,
                                        FileShape& shape);

}  // namespace lowrank
