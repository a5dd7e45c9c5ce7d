#pragma once

#include <algorithm>
#include <span>
#include <vector>

#include "common/core/summaries/slot_sums.h"
#include "common/core/summaries/waiting_rows.h"

namespace lowrank {

// The commonest slots of sparse rows. Their parts of the tall matrices fit the L2 cache, so their
// entries can stay in rows.
template <typename T>
class FrequentSlots {
 public:
  // Chooses among `slots` by the first rows.
  FrequentSlots(const WaitingRows<T>& rows, int64_t slots, int64_t width,
                const TallKernels<T>& kernels)
      : kernels_(kernels), padded_(PaddedWidth(width)), sums_(width), places_(slots, -1) {
    constexpr int64_t kCacheBytes = 384 << 10;
    std::vector<int64_t> counts(slots);
    for (int64_t at = 0; at < rows.size(); ++at) ++counts[rows.indices[at]];
    for (int64_t slot = 0; slot < slots; ++slot) {
      if (counts[slot] > rows.lines() / kGroupRows) slots_.push_back(slot);
    }
    std::ranges::stable_sort(slots_, std::greater(), [&](int64_t slot) { return counts[slot]; });
    slots_.resize(std::min<size_t>(slots_.size(), kCacheBytes / sizeof(T) / padded_));
    for (int32_t place = 0; place < std::ssize(slots_); ++place) places_[slots_[place]] = place;
    sums_.Grow(std::ssize(slots_));
  }

  // Moves its entries out of `rows`. Each is written to both sides, since a branch would be a
  // guess.
  void TakeFrom(WaitingRows<T>& rows, int64_t slots) {
    places_.resize(slots, -1);
    own_.Clear();
    own_.MakeRoomFor(rows.size());
    for (int64_t i = 1, at = 0, taken = 0; i <= rows.lines(); ++i) {
      for (const int64_t end = rows.starts[i]; at < end; ++at) {
        const int64_t slot = rows.indices[at], place = places_[slot];
        own_.indices[taken] = place;
        rows.indices[at - taken] = slot;
        own_.values[taken] = rows.values[at - taken] = rows.values[at];
        taken += place >= 0 ? 1 : 0;
      }
      own_.starts.push_back(taken);
      rows.starts[i] = at - taken;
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

  void AddProducts(const T* probes, std::span<const double> weights) {
    for (int64_t first = 0; first < own_.lines(); first += kGroupRows) {
      const int64_t count = std::min(kGroupRows, own_.lines() - first);
      kernels_.add_sparse_transposed(own_.Lines(first, count), probes + first * padded_, padded_,
                                     sums_.recent(0));
      for (int64_t i = first; i < first + count; ++i) {
        for (int64_t at = own_.starts[i]; at < own_.starts[i + 1]; ++at)
          sums_.totals(own_.indices[at]).Add(own_.values[at], weights[i]);
      }
      for (int64_t place = 0; place < std::ssize(slots_); ++place) {
        if (sums_.totals(place).terms >= kGroupRows) sums_.Flush(place);
      }
    }
  }

  void AddTo(int64_t slot, double& sum, double& squares, const MatrixRef& cross) {
    if (places_[slot] >= 0) sums_.AddTo(places_[slot], sum, squares, cross);
  }

 private:
  static constexpr int64_t kGroupRows = SlotSums<T>::kTermsToAFlush;

  const TallKernels<T>& kernels_;
  const int64_t padded_;
  SlotSums<T> sums_;             // By place.
  std::vector<int32_t> places_;  // By slot, and −1 for the others.
  std::vector<int64_t> slots_;   // By place.
  AlignedVector<T> block_;       // places × padded
  WaitingRows<T> own_;
};

}  // namespace lowrank
