#pragma once

#include <map>
#include <optional>

#include "common/core/engine/summary.h"

namespace lowrank {

// The weighted mean of each column's values that are not missing.
class ColumnMeans final : public Summary {
 public:
  struct Column {
    double mean = 0;     // Of the stored values, and so without the zeros of sparse rows.
    double stored = 0;   // Their weight.
    double missing = 0;  // The weight of the missing ones.
  };

  ColumnMeans(int64_t count, double weight, std::map<int64_t, Column> columns)
      : count_(count), weight_(weight), columns_(std::move(columns)) {}
  static absl::StatusOr<ColumnMeans> FromProto(const v1::MeansSummary& proto);

  int64_t count() const override { return count_; }
  absl::Status Merge(const Summary& other) override;
  v1::Summary ToProto() const override;

  double weight() const { return weight_; }
  const std::map<int64_t, Column>& columns() const { return columns_; }
  int64_t min_width() const { return columns_.empty() ? 0 : columns_.rbegin()->first + 1; }
  // The first column that is missing in every row, and so has no mean.
  std::optional<int64_t> FirstEmpty() const;
  v1::Means ToMeans() const;

 private:
  double WeightOfZeros(const Column& column) const;

  int64_t count_;
  double weight_;
  std::map<int64_t, Column> columns_;
};

SummaryDef ColumnMeansDef();

}  // namespace lowrank
