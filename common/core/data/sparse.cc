#include "common/core/data/sparse.h"

#include <algorithm>

namespace lowrank {

namespace {

// A negative difference shows in the sign of `faults`, so that the loop vectorises.
bool IsCanonical(const BatchView& rows) {
  const auto* columns = reinterpret_cast<const uint64_t*>(rows.columns);
  uint64_t faults = 0;
  for (int64_t i = 0; i < rows.rows; ++i) {
    const int64_t begin = rows.RowStart(i), end = rows.RowStart(i + 1);
    if (begin == end) continue;
    faults |= columns[begin] | (rows.cols - 1 - columns[end - 1]);
    for (int64_t at = begin + 1; at < end; ++at)
      faults |= columns[at] | (columns[at] - columns[at - 1] - 1);
  }
  return static_cast<int64_t>(faults) >= 0;
}

}  // namespace

void SparseBuilder::Clear() {
  entries_.clear();
  row_ends_.clear();
}

std::optional<int64_t> SparseBuilder::EndRow() {
  const auto begin = entries_.begin() + (row_ends_.empty() ? 0 : row_ends_.back());
  const auto out_of_order = [](const SparseEntry& a, const SparseEntry& b) {
    return a.column >= b.column;
  };
  std::optional<int64_t> repeated;
  if (std::adjacent_find(begin, entries_.end(), out_of_order) != entries_.end()) {
    std::stable_sort(begin, entries_.end(), [](const SparseEntry& a, const SparseEntry& b) {
      return a.column < b.column;
    });
    auto kept = begin;
    for (auto next = begin + 1; next != entries_.end(); ++next) {
      if (next->column == kept->column) {
        kept->value += next->value;
        repeated = next->column;
      } else {
        *++kept = *next;
      }
    }
    entries_.erase(kept + 1, entries_.end());
  }
  row_ends_.push_back(size());
  return repeated;
}

void SparseBuilder::CopyTo(Batch& batch, DType dtype, int64_t cols, int64_t first_row) const {
  batch.ResetSparse(dtype, rows(), cols, size(), first_row);
  std::copy(row_ends_.begin(), row_ends_.end(), batch.row_starts() + 1);
  std::transform(entries_.begin(), entries_.end(), batch.columns(),
                 [](const SparseEntry& e) { return e.column; });
  const auto value = [](const SparseEntry& entry) { return entry.value; };
  if (dtype == DType::kFloat32) {
    std::transform(entries_.begin(), entries_.end(), batch.values<float>(), value);
  } else {
    std::transform(entries_.begin(), entries_.end(), batch.values<double>(), value);
  }
}

absl::Status ConvertIndices(const BatchView& indices, int64_t* out) {
  if (indices.dtype == DType::kInt32) {
    std::copy_n(indices.values<int32_t>(), indices.size(), out);
  } else if (indices.dtype == DType::kInt64) {
    std::copy_n(indices.values<int64_t>(), indices.size(), out);
  } else {
    return InvalidArgument("indices must be int32 or int64");
  }
  return absl::OkStatus();
}

absl::Status Canonicalize(Batch& batch) {
  const BatchView rows = batch.view();
  if (!std::is_sorted(rows.row_starts, rows.row_starts + rows.rows + 1)) {
    return InvalidArgument("the row pointers (indptr) decrease after row {}", rows.first_row);
  }
  if (IsCanonical(rows)) return absl::OkStatus();
  for (int64_t i = 0; i < rows.rows; ++i) {
    for (int64_t at = rows.RowStart(i), end = rows.RowStart(i + 1); at < end; ++at) {
      const int64_t column = rows.columns[at];
      if (column < 0 || column >= rows.cols) {
        return InvalidArgument("row {}: the index {} is outside 0 to {}", rows.first_row + i + 1,
                               column, rows.cols - 1);
      }
    }
  }

  std::vector<double> values(rows.size());
  ConvertValues(rows, values.data());
  SparseBuilder sorted;
  for (int64_t i = 0; i < rows.rows; ++i) {
    for (int64_t at = rows.RowStart(i); at < rows.RowStart(i + 1); ++at)
      sorted.Add(rows.columns[at], values[at]);
    sorted.EndRow();
  }
  sorted.CopyTo(batch, ScoreType(rows.dtype), rows.cols, rows.first_row);
  return absl::OkStatus();
}

}  // namespace lowrank
