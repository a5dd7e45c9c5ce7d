#pragma once

#include <algorithm>
#include <numeric>
#include <utility>
#include <vector>

#include "common/base/aligned_bytes.h"
#include "common/core/simd/tall.h"

namespace lowrank {

// Sparse rows that are collected, and may then be turned into columns.
template <typename T>
struct WaitingRows {
  // Line i is [starts[i], starts[i + 1]) of the other two, which may be longer. Lines are rows and
  // indices are columns, or the reverse once they are turned.
  std::vector<int64_t> starts = {0};
  AlignedVector<int64_t> indices;
  AlignedVector<T> values;

  int64_t lines() const { return std::ssize(starts) - 1; }
  int64_t size() const { return starts.back(); }
  void Clear() { starts.resize(1); }

  void MakeRoomFor(size_t entries) {
    indices.resize(std::max(indices.size(), entries));
    values.resize(indices.size());
  }

  // The lines that `bounds` and the `count` entries after it mark off.
  Csr<T> Between(const int64_t* bounds, int64_t count) const {
    return {bounds, indices.data() + *bounds, values.data() + *bounds, count};
  }
  Csr<T> Lines(int64_t first, int64_t count) const { return Between(&starts[first], count); }

  // A counting sort. Its writes are scattered, so they are small, and fetched ahead.
  void Turn(int64_t columns) {
    constexpr int64_t kAhead = 24;
    const int64_t count = size();
    std::vector<uint32_t> next(columns + 1);
    for (int64_t at = 0; at < count; ++at) ++next[indices[at] + 1];
    std::partial_sum(next.begin(), next.end(), next.begin());
    const std::vector<int64_t> row_starts = std::exchange(starts, {next.begin(), next.end()});
    sorted_.resize(indices.size());
    for (int64_t i = 1, at = 0; i < std::ssize(row_starts); ++i) {
      for (const int64_t end = row_starts[i]; at < end; ++at) {
        __builtin_prefetch(&sorted_[next[indices[std::min(at + kAhead, count - 1)]]], 1);
        sorted_[next[indices[at]]++] = {static_cast<int32_t>(i - 1), values[at]};
      }
    }
    for (int64_t at = 0; at < count; ++at) {
      indices[at] = sorted_[at].row;
      values[at] = sorted_[at].value;
    }
  }

 private:
  struct Entry {
    int32_t row;
    T value;
  };
  AlignedVector<Entry> sorted_;
};

}  // namespace lowrank
