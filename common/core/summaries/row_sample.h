// Random samples of rows: the summary that holds one, and the rounds that draw one.
#pragma once

#include <compare>
#include <memory>
#include <vector>

#include "common/core/data/batch.h"
#include "common/core/engine/cluster.h"
#include "common/core/engine/summary.h"
#include "common/core/random/draws.h"

namespace lowrank {

// Identifies a row: the stream of its split, and its index in that split.
struct RowId {
  uint64_t stream;
  int64_t row;

  auto operator<=>(const RowId&) const = default;
};

absl::StatusOr<std::vector<RowId>> RowIdsFromProto(const v1::Places& proto);

// The rows with the smallest keys, of all that were offered.
class RowSample final : public Summary {
 public:
  explicit RowSample(int64_t size) : size_(size) {}

  static absl::StatusOr<RowSample> FromProto(const v1::SampleSummary& proto);

  void CountRows(int64_t rows) { count_ += rows; }
  // Copies `row` if it is kept. It is null for every row or for none.
  void Offer(double key, RowId id, const BatchView* row);

  int64_t count() const override { return count_; }
  absl::Status Merge(const Summary& other) override;
  v1::Summary ToProto() const override;

  // Whether it keeps up to `size` rows of that width, which is 0 for keys alone.
  bool HasShape(int64_t size, int64_t row_width) const {
    return size_ == size && (heap_.empty() || width() == row_width);
  }

  // The ids of the rows that were kept, in increasing order.
  v1::Places places() const;
  std::vector<BatchView> rows() const;  // Empty if they have only keys.

 private:
  struct Entry {
    double key;
    RowId id;
    std::shared_ptr<const Batch> row;

    bool operator<(const Entry& other) const {
      return key != other.key ? key < other.key : id < other.id;
    }
  };

  bool Admits(const Entry& entry) const { return std::ssize(heap_) < size_ || entry < heap_[0]; }
  void Insert(Entry entry);
  std::vector<Entry> SortedById() const;
  int64_t width() const;  // 0 for keys alone. There must be an entry.

  int64_t size_;
  int64_t count_ = 0;
  std::vector<Entry> heap_;  // The largest key first.
};

// The two folds that make one: drawing rows at random, and fetching them by their ids.
SummaryDef RowSampleDef();
SummaryDef FetchedRowsDef();

// Draws samples of a cluster's rows. They are independent, and the same for the same seed and files
// whichever workers and threads read them.
class RowSampler {
 public:
  // Samples are float64, and sparse if asked.
  RowSampler(Cluster& cluster, uint64_t seed, bool sparse)
      : cluster_(cluster), seeds_(seed, Purpose::kSampleSeeds, 0), sparse_(sparse) {}

  // Up to `size` rows, without replacement. A row's weight is its squared length after the stages,
  // or 1 if there are none. Rows of weight 0 are never drawn.
  absl::StatusOr<Batch> Draw(int64_t size, const std::vector<v1::Stage>& weigh = {});

  int64_t rows_seen() const { return rows_seen_; }  // By the last draw.

 private:
  Cluster& cluster_;
  Draws seeds_;
  const bool sparse_;
  int64_t rows_seen_ = 0;
};

}  // namespace lowrank
