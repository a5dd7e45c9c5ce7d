#pragma once

#include <compare>
#include <memory>
#include <vector>

#include "common/core/engine/summary.h"

namespace lowrank {

// Where a row is: its split's stream, and its place in that.
struct RowPlace {
  uint64_t stream;
  int64_t row;

  auto operator<=>(const RowPlace&) const = default;
};

absl::StatusOr<std::vector<RowPlace>> PlacesFromProto(const v1::Places& proto);

// The rows with the smallest keys, of all that were offered.
class RowSample final : public Summary {
 public:
  explicit RowSample(int64_t size) : size_(size) {}

  static absl::StatusOr<RowSample> FromProto(const v1::SampleSummary& proto);

  void CountRows(int64_t rows) { count_ += rows; }
  // Copies `row` if it is kept. It is null for every row or for none.
  void Offer(double key, RowPlace place, const BatchView* row);

  int64_t count() const override { return count_; }
  absl::Status Merge(const Summary& other) override;
  v1::Summary ToProto() const override;

  // Whether it keeps up to `size` rows of that width, which is 0 for keys alone.
  bool HasShape(int64_t size, int64_t row_width) const {
    return size_ == size && (heap_.empty() || width() == row_width);
  }

  // Of the rows that were kept, in the order of their places.
  v1::Places places() const;
  std::vector<BatchView> rows() const;  // Empty if they have only keys.

 private:
  struct Entry {
    double key;
    RowPlace place;
    std::shared_ptr<const Batch> row;

    bool operator<(const Entry& other) const {
      return key != other.key ? key < other.key : place < other.place;
    }
  };

  bool Admits(const Entry& entry) const { return std::ssize(heap_) < size_ || entry < heap_[0]; }
  void Insert(Entry entry);
  std::vector<Entry> ByPlace() const;
  int64_t width() const;  // 0 for keys alone. There must be an entry.

  int64_t size_;
  int64_t count_ = 0;
  std::vector<Entry> heap_;  // The largest key first.
};

// The two ways to make one: by drawing rows at random, and by fetching them from their places.
SummaryDef RowSampleDef();
SummaryDef FetchedRowsDef();

}  // namespace lowrank
