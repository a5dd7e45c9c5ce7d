#pragma once

#include <vector>

#include "common/core/data/batch.h"
#include "common/core/data/sparse.h"

namespace lowrank {

// Centres sparse rows in the few columns where that is needed to keep their digits.
//
// A mean can dwarf the deviation only in a column that is almost never 0: with a fraction p of
// non-zeros, mean² / variance is at most p / (1 − p). Shifting it adds hardly any entries.
class SparseShift {
 public:
  // Shifts the columns with p ≥ 0.9, so the others lose at most a digit. `values` are the sample's.
  SparseShift(const BatchView& sample, const double* values);

  const std::vector<SparseEntry>& entries() const { return entries_; }

  // Calls emit(column, value) for each entry of the shifted row, in the order of the columns.
  template <typename Emit>
  void ForRow(const BatchView& rows, const double* values, int64_t row, Emit emit) const {
    int64_t at = rows.RowStart(row);
    const int64_t end = rows.RowStart(row + 1);
    for (const auto [column, shift] : entries_) {
      for (; at < end && rows.columns[at] < column; ++at) emit(rows.columns[at], values[at]);
      emit(column, at < end && rows.columns[at] == column ? values[at++] - shift : -shift);
    }
    for (; at < end; ++at) emit(rows.columns[at], values[at]);
  }

 private:
  std::vector<SparseEntry> entries_;
};

}  // namespace lowrank
