// The buffer and the running sums of sparse_cross.cc. A slot is a column's number in a ColumnIndex.
#pragma once

#include <algorithm>
#include <numeric>
#include <span>
#include <utility>
#include <vector>

#include "common/base/aligned_bytes.h"
#include "common/core/linalg/matrix.h"
#include "common/core/simd/tall.h"

namespace lowrank {

// A buffer of sparse rows (CSR), which can be transposed in place (to CSC).
template <typename T>
struct RowBuffer {
  // Line i is [starts[i], starts[i + 1]) of the other two, which may be longer. Lines are rows and
  // indices are columns, or the reverse after Transpose.
  std::vector<int64_t> starts = {0};
  AlignedVector<int64_t> indices;
  AlignedVector<T> values;

  int64_t lines() const { return std::ssize(starts) - 1; }
  int64_t size() const { return starts.back(); }
  void Clear() { starts.resize(1); }

  void Reserve(size_t entries) {
    indices.resize(std::max(indices.size(), entries));
    values.resize(indices.size());
  }

  // The `count` lines whose boundaries are bounds[0] to bounds[count].
  Csr<T> Between(const int64_t* bounds, int64_t count) const {
    return {bounds, indices.data() + *bounds, values.data() + *bounds, count};
  }
  Csr<T> Lines(int64_t first, int64_t count) const { return Between(&starts[first], count); }

  // A counting sort. Its writes are scattered, so they are kept small and prefetched.
  void Transpose(int64_t columns) {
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

// For each slot of sparse rows: Σx, Σx², and Σx y for the probes y. The last is summed in T, and
// moves to float64 every few hundred terms.
template <typename T>
class SlotSums {
 public:
  static constexpr int64_t kTermsPerFlush = 256;

  struct Totals {
    double sum = 0;
    double squares = 0;
    int32_t terms = 0;     // Since the last flush.
    int32_t flushed = -1;  // Its index in flushed_. Most columns are too rare to need one.

    void Add(double value, double weight) {
      sum += weight * value;
      squares += weight * value * value;
      ++terms;
    }

    // Of weight 1. Several sums run side by side, since each must wait for its last term.
    void AddAll(const T* values, int64_t count) {
      Eigen::Array4d sums = Eigen::Array4d::Zero(), sums_of_squares = sums;
      for (; count >= 4; count -= 4, values += 4, terms += 4) {
        const Eigen::Array4d four(values[0], values[1], values[2], values[3]);
        sums += four;
        sums_of_squares += four.square();
      }
      sum += sums.sum();
      squares += sums_of_squares.sum();
      while (count-- > 0) Add(*values++, 1);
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

// The most frequent slots, ranked by frequency. Their parts of the tall matrices fit the L2 cache,
// so their entries need no transposing.
template <typename T>
class FrequentSlots {
 public:
  // Chooses among `slots` by the first rows.
  FrequentSlots(const RowBuffer<T>& rows, int64_t slots, int64_t width,
                const TallKernels<T>& kernels)
      : kernels_(kernels), padded_(PaddedWidth(width)), sums_(width), ranks_(slots, -1) {
    // Two matrices of this size should fit the L2 cache.
    constexpr int64_t kCacheBytes = 384 << 10;
    std::vector<int64_t> counts(slots);
    for (int64_t at = 0; at < rows.size(); ++at) ++counts[rows.indices[at]];
    for (int64_t slot = 0; slot < slots; ++slot) {
      if (counts[slot] > rows.lines() / kGroupRows) slots_.push_back(slot);
    }
    std::ranges::stable_sort(slots_, std::greater(), [&](int64_t slot) { return counts[slot]; });
    slots_.resize(std::min<size_t>(slots_.size(), kCacheBytes / sizeof(T) / padded_));
    for (int32_t rank = 0; rank < std::ssize(slots_); ++rank) ranks_[slots_[rank]] = rank;
    sums_.Grow(std::ssize(slots_));
  }

  int64_t size() const { return own_.size(); }

  // Moves its entries out of the rows that are new since the last call, which are still in the
  // cache. Writing each entry to both sides avoids an unpredictable branch.
  void TakeFrom(RowBuffer<T>& rows, int64_t slots) {
    ranks_.resize(slots, -1);
    int64_t at = rows.starts[own_.lines()], left = at, taken = own_.size();
    own_.Reserve(taken + rows.size() - at);
    int64_t *const slots_left = rows.indices.data(), *const ranks = own_.indices.data();
    T *const values_left = rows.values.data(), *const values = own_.values.data();
    const int32_t* const rank_of = ranks_.data();
    for (int64_t i = own_.lines() + 1; i <= rows.lines(); ++i) {
      // Looking the ranks up first keeps each store's address from waiting for the cache.
      const int64_t count = rows.starts[i] - at;
      const int64_t* const found = ranks + taken;
      for (int64_t j = 0; j < count; ++j) ranks[taken + j] = rank_of[slots_left[at + j]];
      for (int64_t j = 0; j < count; ++j, ++at) {
        const int64_t slot = slots_left[at], rank = found[j];
        const T value = values_left[at];
        ranks[taken] = rank;
        slots_left[left] = slot;
        values[taken] = values_left[left] = value;
        taken += rank >= 0 ? 1 : 0;
        left += rank >= 0 ? 0 : 1;
      }
      own_.starts.push_back(taken);
      rows.starts[i] = left;
    }
  }

  // probes += entries · block, where `block` has a row for every slot.
  void MultiplyByBlock(const T* block, T* probes) {
    if (block_.empty()) {
      for (const int64_t slot : slots_)
        block_.insert(block_.end(), block + slot * padded_, block + (slot + 1) * padded_);
    }
    kernels_.add_sparse(own_.Lines(0, own_.lines()), block_.data(), padded_, probes);
  }

  // It then has no entries.
  void AddProducts(const T* probes, std::span<const double> weights) {
    for (int64_t first = 0; first < own_.lines(); first += kGroupRows) {
      const int64_t count = std::min(kGroupRows, own_.lines() - first);
      kernels_.add_sparse_transposed(own_.Lines(first, count), probes + first * padded_, padded_,
                                     sums_.recent(0));
      for (int64_t i = first; i < first + count; ++i) {
        const double weight = weights[i];
        for (int64_t at = own_.starts[i], end = own_.starts[i + 1]; at < end; ++at)
          sums_.totals(own_.indices[at]).Add(own_.values[at], weight);
      }
      for (int64_t rank = 0; rank < std::ssize(slots_); ++rank) {
        if (sums_.totals(rank).terms >= kGroupRows) sums_.Flush(rank);
      }
    }
    own_.Clear();
  }

  void AddTo(int64_t slot, double& sum, double& squares, const MatrixRef& cross) {
    if (ranks_[slot] >= 0) sums_.AddTo(ranks_[slot], sum, squares, cross);
  }

 private:
  static constexpr int64_t kGroupRows = SlotSums<T>::kTermsPerFlush;

  const TallKernels<T>& kernels_;
  const int64_t padded_;
  SlotSums<T> sums_;            // By rank.
  std::vector<int32_t> ranks_;  // By slot, and −1 for the others.
  std::vector<int64_t> slots_;  // By rank.
  AlignedVector<T> block_;      // ranks × padded
  RowBuffer<T> own_;
};

}  // namespace lowrank
