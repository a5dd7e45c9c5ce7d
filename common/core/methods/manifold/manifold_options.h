// The options of the manifold methods: their defaults, and their limits.
#pragma once

#include "common/core/engine/cluster.h"
#include "lowrank/v1/spec.pb.h"

namespace lowrank {

struct ManifoldMethod {
  enum class Kind { kLle, kIsomap, kClassical, kSmacof, kTsne, kUmap };

  // Nothing if the spec's method is another.
  static std::optional<ManifoldMethod> Of(const v1::JobSpec& spec);

  // Before any data is seen.
  absl::Status Validate() const;

  // The most rows to fit. Fails if the server could not hold that many of the job's.
  absl::StatusOr<int64_t> SampleSize(const JobShape& shape) const;
  absl::Status CheckRoom(int64_t rows, double row_values, const JobShape& shape) const;

  // Copies of a row would be each other's only neighbours.
  bool FitsDistinctRows() const {
    return kind == Kind::kLle || kind == Kind::kTsne || kind == Kind::kUmap;
  }

  // The options with their defaults, for that many points. A default that is too large for them is
  // lowered with a warning, and a value that was given is refused.
  absl::StatusOr<v1::ManifoldOptions> Settled(int64_t points, Cluster& cluster) const;

  Kind kind;
  std::string name;
  v1::ManifoldOptions options;
};

}  // namespace lowrank
