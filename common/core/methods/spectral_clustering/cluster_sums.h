#pragma once

#include <memory>
#include <vector>

#include "common/core/engine/summary.h"
#include "common/core/linalg/matrix.h"

namespace lowrank {

// Of the rows that are nearest to each of c centroids: what one step of k-means needs.
class ClusterSums final : public Summary {
 public:
  struct Values {
    std::vector<int64_t> sizes;  // c
    Matrix offsets;              // c × k: Σ(x − centroid)
    double objective = 0;        // Σ‖x − centroid‖²
  };

  explicit ClusterSums(Values values) : values_(std::move(values)) {}

  static absl::StatusOr<ClusterSums> FromProto(const v1::ClusterSummary& proto);

  int64_t count() const override;
  absl::Status Merge(const Summary& other) override;
  v1::Summary ToProto() const override;

  const Values& values() const { return values_; }

 private:
  Values values_;
};

SummaryDef ClusterSumsDef();

}  // namespace lowrank
