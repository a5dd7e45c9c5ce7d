// Choosing the features, and the other columns that options name.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include <absl/container/flat_hash_map.h>

#include "common/base/status.h"
#include "common/io/formats/row_reader.h"

namespace lowrank {

// Columns [begin, end), counting from 0.
struct ColumnRun {
  int64_t begin;
  int64_t end;

  bool operator==(const ColumnRun&) const = default;
};

// Finds the columns that a user's words mean.
class ColumnFinder {
 public:
  // `names` is empty, or has `width` of them.
  ColumnFinder(int64_t width, const std::vector<std::string>& names);

  // Those of exactly that name, or else of that name in another case.
  const std::vector<int64_t>& Named(std::string_view name) const;
  // A name, a position from 1, "#4" for a position only, or "last".
  absl::StatusOr<int64_t> One(std::string_view word) const;
  // Also ranges such as "2-5" and "3-", and lists with commas. NOT_FOUND for an unknown name.
  absl::StatusOr<std::vector<ColumnRun>> Many(std::string_view words) const;

 private:
  using Places = absl::flat_hash_map<std::string, std::vector<int64_t>>;

  absl::StatusOr<ColumnRun> Range(std::string_view word) const;

  const int64_t width_;
  const std::vector<std::string>& names_;
  Places exact_;
  Places lowered_;
};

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
  // Refuses these features, and offers `exclude`. `what` is as "text, such as ...".
  absl::Status NonNumericError(const std::vector<int64_t>& columns, std::string_view what) const;
};

// The role of each chosen column.
struct Selection {
  std::vector<ColumnRun> features;  // In their order in a row.
  std::optional<int64_t> weight;
  std::vector<int64_t> kept;

  int64_t width() const;
  // For a schema that is narrow enough to list.
  std::vector<int64_t> FeatureColumns() const;
};

// Also sets the shape's features and names, and adds to its notes and warnings.
absl::StatusOr<Selection> ChooseColumns(const Schema& schema, const ReadRequest& request,
                                        FileShape& shape);

}  // namespace lowrank
