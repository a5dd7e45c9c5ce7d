// Sparse rows are centred implicitly, and each column that occurs has a slot in the sums.
#include <algorithm>
#include <optional>

#include "common/base/aligned_bytes.h"
#include "common/data/column_index.h"
#include "common/simd/tall.h"
#include "common/summary/cross_accumulator.h"
#include "common/summary/sparse_shift.h"

namespace lowrank {
namespace {

// A slot's sums move to float64 once they have this many terms.
constexpr int32_t kTermsToAFlush = 256;

template <typename T>
class SparseCross final : public CrossAccumulator {
 public:
  SparseCross(const Probe& probe, int64_t features)
      : probe_(probe),
        padded_(PaddedWidth(probe.width())),
        has_every_column_(std::ssize(probe.columns()) == features),
        index_(features, probe.columns()),
        probes_(Probe::kGroupRows * padded_),
        probe_sum_(Vector::Zero(probe.width())) {
    if (index_.size() == 0) index_.Add(0);  // A summary has a column, even if its rows are all 0.
    Grow();
  }

  int64_t count() const override { return count_; }

  absl::StatusOr<bool> Add(const BatchView& rows) override {
    stored_.resize(rows.size());
    ConvertValues(rows, stored_.data());
    if (!InRange()) return false;
    if (!shift_) shift_.emplace(rows, stored_.data());
    RETURN_IF_ERROR(Compact(rows));
    const Csr<T> compact{starts_.data(), slots_.data(), values_.data(), rows.rows};

    if (probe_.has_block()) {
      MultiplyByBlock(compact);
    } else {
      probe_.Draw(rows, probes_.data());
    }
    if (probe_.sketch() == v1::SKETCH_COUNTSKETCH) {
      AddToBuckets(rows);
    } else {
      kernels_.add_sparse_transposed(compact, probes_.data(), padded_, recent_.data());
    }
    count_ += rows.rows;
    for (int64_t i = 0; i < rows.rows; ++i) probe_sum_ += RowOf(probes_, i).template cast<double>();
    FlushDueSlots();
    return true;
  }

  CrossMoments Finish() override {
    const int64_t m = index_.size();
    Vector slot_shift = Vector::Zero(m);
    Vector probe_shift = Vector::Zero(probe_.width());
    if (probe_.has_block()) probe_shift = probe_shift_.template cast<double>();
    for (const auto [column, value] : shift_->entries()) {
      const int64_t slot = index_.Find(column);
      slot_shift[slot] = value;
      if (probe_.has_block()) probe_shift += value * RowOf(block_, slot).template cast<double>();
    }
    AlignedVector<T>().swap(block_);

    CrossMoments::Values sums{count_,    index_.columns(), Vector(m),
                              Vector(m), probe_sum_,       LargeMatrix(m, probe_.width())};
    std::sort(sums.columns.begin(), sums.columns.end());
    Vector shift(m);
    for (int64_t j = 0; j < m; ++j) {
      const int64_t slot = index_.Find(sums.columns[j]);
      const Tally& tally = tallies_[slot];
      shift[j] = slot_shift[slot];
      sums.mean[j] = tally.sum;
      sums.squares[j] = tally.squares;
      sums.cross.row(j) = RowOf(recent_, slot).template cast<double>();
      if (tally.flushed >= 0) sums.cross.row(j) += flushed_[tally.flushed];
    }
    return CrossMoments::FromSums(std::move(sums), shift, probe_shift);
  }

 private:
  using Row = Eigen::Matrix<T, 1, Eigen::Dynamic>;

  struct Tally {
    double sum = 0;
    double squares = 0;
    uint32_t terms = 0;    // Since the last flush.
    int32_t flushed = -1;  // Its place in flushed_. Most columns are too rare to need one.
  };

  Eigen::Map<Row> RowOf(AlignedVector<T>& tall, int64_t row) const {
    return {&tall[row * padded_], probe_.width()};
  }

  bool InRange() const {
    if (stored_.empty()) return true;
    constexpr bool kNarrow = std::is_same_v<T, float>;
    const auto sizes = ConstMatrixMap(stored_.data(), 1, std::ssize(stored_)).array().abs();
    // A sum, unlike a maximum, is sure to show a NaN.
    if (std::isnan(sizes.sum()) || sizes.maxCoeff() > (kNarrow ? kFloatRange : kLargestValue))
      return false;
    return !kNarrow || sizes.minCoeff() >= 1 / kFloatRange ||
           (sizes >= 1 / kFloatRange || sizes == 0).all();
  }

  // Makes room for the slots that are new.
  void Grow() {
    const int64_t known = std::ssize(block_) / padded_;
    tallies_.resize(index_.size());
    recent_.resize(index_.size() * padded_);
    if (!probe_.has_block()) return;
    block_.resize(recent_.size());
    for (int64_t slot = known; slot < index_.size(); ++slot) {
      RowOf(block_, slot) = probe_.BlockRow(index_.columns()[slot], slot).template cast<T>();
    }
  }

  // Shifts the rows, names their columns by slot, and tallies them.
  absl::Status Compact(const BatchView& rows) {
    starts_.assign(rows.rows + 1, 0);
    slots_.resize(rows.size() + rows.rows * shift_->entries().size());
    values_.resize(slots_.size());
    int64_t* slots = slots_.data();
    T* values = values_.data();
    int64_t size = 0;
    for (int64_t i = 0; i < rows.rows; ++i) {
      shift_->ForRow(rows, stored_.data(), i, [&](int64_t column, double value) {
        slots[size] = column;
        values[size++] = static_cast<T>(value);
      });
      starts_[i + 1] = size;
    }
    if (!has_every_column_) index_.NameBySlot({slots, slots + size});
    if (!probe_.columns().empty() && index_.size() > std::ssize(probe_.columns())) {
      return DataLoss("a column has appeared since the first round; did the file change?");
    }
    Grow();
    for (int64_t at = 0; at < size; ++at) {
      constexpr int64_t kAhead = 32;
      __builtin_prefetch(&tallies_[slots[std::min(at + kAhead, size - 1)]]);
      Tally& tally = tallies_[slots[at]];
      const double value = values[at];
      tally.sum += value;
      tally.squares += value * value;
      if (++tally.terms == kTermsToAFlush) due_.push_back(slots[at]);
    }
    return absl::OkStatus();
  }

  // The probes are shifted by the mean of the first ones.
  void MultiplyByBlock(Csr<T> rows) {
    std::fill(probes_.begin(), probes_.end(), 0);
    kernels_.add_sparse(rows, block_.data(), padded_, probes_.data());
    if (count_ == 0) {
      probe_shift_ = Row::Zero(probe_.width());
      for (int64_t i = 0; i < rows.rows; ++i)
        probe_shift_ += RowOf(probes_, i) / static_cast<T>(rows.rows);
    }
    for (int64_t i = 0; i < rows.rows; ++i) RowOf(probes_, i) -= probe_shift_;
  }

  void AddToBuckets(const BatchView& rows) {
    for (int64_t i = 0; i < rows.rows; ++i) {
      const auto [bucket, sign] = probe_.BucketOf(rows, i);
      for (int64_t at = starts_[i]; at < starts_[i + 1]; ++at)
        recent_[slots_[at] * padded_ + bucket] += sign * values_[at];
    }
  }

  void FlushDueSlots() {
    for (const int64_t slot : due_) {
      Tally& tally = tallies_[slot];
      if (tally.flushed < 0) {
        tally.flushed = static_cast<int32_t>(flushed_.size());
        flushed_.emplace_back(Vector::Zero(probe_.width()));
      }
      flushed_[tally.flushed] += RowOf(recent_, slot).template cast<double>();
      RowOf(recent_, slot).setZero();
      tally.terms = 0;
    }
    due_.clear();
  }

  const TallKernels<T>& kernels_ = BestTallKernels<T>();
  const Probe& probe_;
  const int64_t padded_;         // The probes' width.
  const bool has_every_column_;  // In order, so that each is its own slot.
  ColumnIndex index_;
  std::optional<SparseShift> shift_;
  Row probe_shift_;

  // The last rows: as stored, and then shifted and by slot.
  std::vector<double> stored_;
  std::vector<int64_t> starts_, slots_;
  std::vector<T> values_;
  AlignedVector<T> probes_;  // rows × padded

  int64_t count_ = 0;
  Vector probe_sum_;
  AlignedVector<Tally> tallies_;
  AlignedVector<T> block_;   // slots × padded
  AlignedVector<T> recent_;  // slots × padded: the products since each slot's last flush.
  std::vector<Vector> flushed_;
  std::vector<int64_t> due_;
};

}  // namespace

template <typename T>
std::unique_ptr<CrossAccumulator> MakeSparseCross(const Probe& probe, int64_t features) {
  return std::make_unique<SparseCross<T>>(probe, features);
}

template std::unique_ptr<CrossAccumulator> MakeSparseCross<float>(const Probe&, int64_t);
template std::unique_ptr<CrossAccumulator> MakeSparseCross<double>(const Probe&, int64_t);

}  // namespace lowrank
