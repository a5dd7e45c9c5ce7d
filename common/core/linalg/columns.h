// Arrays that hold only some of the data's columns, and the lists that say which.
#pragma once

#include <algorithm>
#include <cstdint>
#include <numeric>
#include <vector>

#include "common/core/linalg/matrix.h"

namespace lowrank {

inline std::vector<int64_t> AllColumns(int64_t width) {
  std::vector<int64_t> columns(width);
  std::iota(columns.begin(), columns.end(), 0);
  return columns;
}

// Without repeats.
inline std::vector<int64_t> Sorted(std::vector<int64_t> columns) {
  std::sort(columns.begin(), columns.end());
  columns.erase(std::unique(columns.begin(), columns.end()), columns.end());
  return columns;
}

// The union of two lists, sorted and without repeats.
inline std::vector<int64_t> UnionOf(std::vector<int64_t> columns,
                                    const std::vector<int64_t>& others) {
  columns.insert(columns.end(), others.begin(), others.end());
  return Sorted(std::move(columns));
}

// Adds the lowest absent columns to the sorted `columns`, until there are `count`.
inline std::vector<int64_t> PaddedTo(int64_t count, const std::vector<int64_t>& columns) {
  std::vector<int64_t> added;
  for (int64_t column = 0; std::ssize(columns) + std::ssize(added) < count; ++column) {
    if (!std::ranges::binary_search(columns, column)) added.push_back(column);
  }
  return added.empty() ? columns : UnionOf(std::move(added), columns);
}

// The index of each of `columns` in `all`, which is sorted and contains them.
inline std::vector<int64_t> IndicesIn(const std::vector<int64_t>& all,
                                      const std::vector<int64_t>& columns) {
  std::vector<int64_t> indices;
  indices.reserve(columns.size());
  for (const int64_t column : columns)
    indices.push_back(std::ranges::lower_bound(all, column) - all.begin());
  return indices;
}

// Scatters the columns of `values` to `indices` of a matrix that is `width` wide, else `fill`.
inline Matrix Spread(const ConstMatrixRef& values, const std::vector<int64_t>& indices,
                     int64_t width, double fill = 0) {
  Matrix expanded = Matrix::Constant(values.rows(), width, fill);
  for (int64_t row = 0; row < values.rows(); ++row) {
    for (int64_t column = 0; column < values.cols(); ++column)
      expanded(row, indices[column]) = values(row, column);
  }
  return expanded;
}

}  // namespace lowrank
