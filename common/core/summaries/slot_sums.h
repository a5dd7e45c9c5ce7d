#pragma once

#include <vector>

#include "common/base/aligned_bytes.h"
#include "common/core/linalg/matrix.h"
#include "common/core/simd/tall.h"

namespace lowrank {

// For each slot of sparse rows: Σx, Σx², and Σx y for the probes y. The last is summed in T, and
// moves to float64 every few hundred terms.
template <typename T>
class SlotSums {
 public:
  static constexpr int64_t kTermsToAFlush = 256;

  struct Totals {
    double sum = 0;
    double squares = 0;
    int32_t terms = 0;     // Since the last flush.
    int32_t flushed = -1;  // Its place in flushed_. Most columns are too rare to need one.

    void Add(double value, double weight) {
      sum += weight * value;
      squares += weight * value * value;
      ++terms;
    }
  };

  explicit SlotSums(int64_t width) : width_(width), padded_(PaddedWidth(width)) {}

  void Grow(int64_t slots) {
    by_slot_.resize(slots);
    recent_.resize(slots * padded_);
  }

  Totals& totals(int64_t slot) { return by_slot_[slot]; }
  // A tall matrix from that slot on.
  T* recent(int64_t slot) { return recent_.data() + slot * padded_; }

  void Flush(int64_t slot) {
    Totals& totals = by_slot_[slot];
    if (totals.flushed < 0) {
      totals.flushed = static_cast<int32_t>(flushed_.size());
      flushed_.emplace_back(Vector::Zero(width_));
    }
    flushed_[totals.flushed] += Recent(slot).template cast<double>();
    Recent(slot).setZero();
    totals.terms = 0;
  }

  void AddTo(int64_t slot, double& sum, double& squares, MatrixRef cross) {
    const Totals& totals = by_slot_[slot];
    sum += totals.sum;
    squares += totals.squares;
    cross += Recent(slot).template cast<double>();
    if (totals.flushed >= 0) cross += flushed_[totals.flushed];
  }

 private:
  Eigen::Map<Eigen::RowVectorX<T>> Recent(int64_t slot) { return {recent(slot), width_}; }

  const int64_t width_;
  const int64_t padded_;
  std::vector<Totals> by_slot_;
  AlignedVector<T> recent_;  // slots × padded: the products since each slot's last flush.
  std::vector<Vector> flushed_;
};

}  // namespace lowrank
