#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include <absl/container/flat_hash_map.h>

#include "common/core/data/batch.h"

namespace lowrank {

// Gives each column that occurs a slot, from 0, so that memory need not grow with the width.
class ColumnIndex {
 public:
  static constexpr int64_t kAbsent = -1;

  // All columns are below `width`.
  explicit ColumnIndex(int64_t width, std::span<const int64_t> columns = {}) {
    constexpr int64_t kMaxTableWidth = int64_t{1} << 22;  // 16 MiB. Wider rows use a hash map.
    if (width <= kMaxTableWidth) table_.assign(width, kAbsent);
    for (const int64_t column : columns) Add(column);
  }

  int64_t Find(int64_t column) const { return table_.empty() ? FindInMap(column) : table_[column]; }

  // Gives an absent column the next slot.
  int64_t Add(int64_t column) {
    const int64_t slot = size();
    if (table_.empty()) {
      map_[column] = slot;
    } else {
      table_[column] = static_cast<int32_t>(slot);
    }
    columns_.push_back(column);
    return slot;
  }

  // Replaces each column by its slot, adding those that are absent.
  void NameBySlot(std::span<int64_t> columns) {
    for (int64_t& column : columns) {
      const int64_t slot = Find(column);
      column = slot == kAbsent ? Add(column) : slot;
    }
  }

  // Keeps the entries of sparse rows that have a slot, as float64 and by slot. The columns must
  // have been added in increasing order.
  void Select(const BatchView& in, Batch& out) const {
    out.ResetSparse(DType::kFloat64, in.rows, size(), in.size(), in.first_row);
    auto* values = out.values<double>();
    ConvertValues(in, values);
    for (int64_t i = 0, at = 0, kept = 0; i < in.rows; out.row_starts()[++i] = kept) {
      for (const int64_t end = in.RowStart(i + 1); at < end; ++at) {
        const int64_t slot = Find(in.columns[at]);
        out.columns()[kept] = slot;
        values[kept] = values[at];
        kept += slot == kAbsent ? 0 : 1;  // A branch would be unpredictable.
      }
    }
  }

  int64_t size() const { return std::ssize(columns_); }
  const std::vector<int64_t>& columns() const { return columns_; }  // By slot.

 private:
  [[gnu::noinline]] int64_t FindInMap(int64_t column) const {
    const auto found = map_.find(column);
    return found == map_.end() ? kAbsent : found->second;
  }

  std::vector<int32_t> table_;
  absl::flat_hash_map<int64_t, int64_t> map_;
  std::vector<int64_t> columns_;
};

}  // namespace lowrank
