// The summary of a landmark graph.
#pragma once

#include <cstdint>
#include <utility>

#include <absl/container/flat_hash_map.h>

#include "common/core/engine/summary.h"
#include "common/core/methods/manifold/neighbors/graph.h"

namespace lowrank {

// ZᵀZ, for sparse rows z of m weights from 0 to 1.
class GraphSums final : public Summary {
 public:
  // The graph numbers its edges with 32 bits, and 46,000² is just below 2³¹.
  static constexpr int64_t kMaxWidth = 46'000;
  // An upper estimate for each entry of the triangle, in the table, its proto and the graph.
  static constexpr double kEntryBytes = 128;

  explicit GraphSums(int64_t width) : width_(width) {}

  static absl::StatusOr<GraphSums> FromProto(const v1::GraphSummary& proto);

  // Takes sparse rows of float64.
  absl::Status Add(const BatchView& rows);

  int64_t count() const override { return count_; }
  absl::Status Merge(const Summary& other) override;
  v1::Summary ToProto() const override;

  int64_t width() const { return width_; }
  Graph ToGraph() const;  // m × m, symmetric.

 private:
  int64_t width_;
  int64_t count_ = 0;
  absl::flat_hash_map<int64_t, double> upper_;  // By row × width + column, where row ≤ column.
};

SummaryDef GraphSumsDef();

}  // namespace lowrank
