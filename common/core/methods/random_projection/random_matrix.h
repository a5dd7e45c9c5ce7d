// Rows of a random projection's d × k matrix. Each depends only on the seed and its own number, and
// stored models rely on these values never changing.
#pragma once

#include <vector>

#include "common/base/aligned_bytes.h"
#include "common/core/engine/stage.h"
#include "common/core/linalg/matrix.h"
#include "common/core/simd/tall.h"
#include "lowrank/v1/model.pb.h"

namespace lowrank {

class RandomRows {
 public:
  // `spec` outlives the rows.
  explicit RandomRows(const v1::RandomMapStage& spec) : spec_(&spec) {}

  static RandomRows Draw(const v1::RandomMapStage& spec, int64_t first, int64_t count);

  // About what one row takes.
  static double RowBytes(const v1::RandomMapStage& spec);

  // Draws the row for that column of the data.
  void Append(int64_t column);

  // Of a Gaussian matrix, padded as a tall matrix.
  const double* tall() const { return tall_.data(); }
  // Of a sparse matrix.
  Csr<double> Sparse(int64_t first, int64_t count) const {
    return {&starts_[first], columns_.data() + starts_[first], values_.data() + starts_[first],
            count};
  }
  // Of a sparse matrix: 1 for each row that has an entry, and otherwise 0.
  const std::vector<uint8_t>& is_filled() const { return is_filled_; }
  // Of either.
  Matrix Dense(int64_t first, int64_t count) const;

 private:
  const v1::RandomMapStage* spec_;
  AlignedVector<double> tall_;
  std::vector<int64_t> starts_ = {0};
  std::vector<int64_t> columns_;
  std::vector<double> values_;
  std::vector<uint8_t> is_filled_;
};

// The stage x R, whose inverse is the pseudo-inverse. It caches the matrix R if that fits an eighth
// of the context's memory.
MadeStage MakeRandomMapStage(const v1::Stage& encoded, const ExecutionContext& context);

}  // namespace lowrank
