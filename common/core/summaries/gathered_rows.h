#pragma once

#include <memory>
#include <vector>

#include "common/core/engine/summary.h"
#include "common/core/linalg/matrix.h"

namespace lowrank {
// The rows themselves, in no particular order, and with any weights as a last column. With fewer
// rows than columns, they are the smallest exact summary.
class GatheredRows final : public Summary {
 public:
  explicit GatheredRows(int64_t width) : width_(width) {}
  static absl::StatusOr<GatheredRows> FromProto(const v1::Tensor& proto);

  void Add(Matrix rows);

  int64_t count() const override { return count_; }
  absl::Status Merge(const Summary& other) override;
  v1::Summary ToProto() const override;

  int64_t width() const { return width_; }
  Matrix TakeRows();

 private:
  int64_t width_;
  int64_t count_ = 0;
  std::vector<std::shared_ptr<const Matrix>> parts_;  // Shared, so that merging copies no rows.
};

SummaryDef GatheredRowsDef();

}  // namespace lowrank
