#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include <absl/container/flat_hash_map.h>

#include "common/base/status.h"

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

}  // namespace lowrank
