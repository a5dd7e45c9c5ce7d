#pragma once

#include <algorithm>

#include "common/core/data/batch.h"

namespace lowrank {

// Until a reply gives `result_cols`, this allows for results of some thousands.
inline int64_t RowsPerRequest(const BatchView& rows, int64_t result_cols = 0) {
  constexpr int64_t kRequestBytes = int64_t{2} << 20;
  constexpr int64_t kMaxRowsUnanswered = 4096;
  const int64_t values =
      rows.sparse() ? 2 * rows.size() / std::max<int64_t>(1, rows.rows) : rows.cols;
  const int64_t row_bytes =
      std::max(values * SizeOf(rows.dtype), result_cols * SizeOf(ScoreType(rows.dtype)));
  const int64_t limit = rows.sparse() && result_cols == 0 ? kMaxRowsUnanswered : INT64_MAX;
  return std::clamp<int64_t>(kRequestBytes / std::max<int64_t>(1, row_bytes), 1, limit);
}

}  // namespace lowrank
