// What LLE, Isomap, MDS, t-SNE and UMAP share. Each fits a uniform sample in one process's memory,
// and places the other rows among that sample.
#pragma once

#include <string>

#include "common/core/methods/manifold/layout.h"
#include "common/core/spec/method.h"
#include "common/core/spec/options.h"

namespace lowrank {

// One job of a manifold method.
struct ManifoldJob {
  ManifoldJob(const v1::JobSpec& spec, const v1::ManifoldOptions& asked)
      : name(MethodName(spec)),
        seed(spec.seed()),
        given(asked),
        options(WithDefaults(asked, name)) {}

  std::string name;
  uint64_t seed;
  v1::ManifoldOptions given;
  v1::ManifoldOptions options;  // With their defaults.

  // Lays the points out. Null gives their principal scores, which is classical MDS.
  absl::StatusOr<FittedLayout> (*fit)(const LayoutTask& task) = nullptr;
  // Adapts the options to the number of points. A default that is too large is lowered with a
  // warning, and a value that was given is refused.
  absl::Status (*adapt)(ManifoldJob& job, int64_t points, Cluster& cluster) = nullptr;
  // For methods in which the copies of a row would be each other's only neighbours.
  bool fits_distinct_rows = false;
  double square_matrices = 0;  // How many m × m matrices the fit holds.
};

absl::StatusOr<v1::Model> TrainManifold(ManifoldJob job, Cluster& cluster);

// The `adapt` of methods that take `neighbors`.
absl::Status AdaptNeighbors(ManifoldJob& job, int64_t points, Cluster& cluster);

// "12 rows" or "12 distinct rows"
std::string DescribePoints(const ManifoldJob& job, int64_t points);

// Places rows among the landmarks of a layout. manifold.proto states the rules.
MadeStage MakeManifoldStage(const v1::Stage& encoded, const ExecutionContext& context);

inline MethodDef ManifoldMethod(v1::JobSpec::MethodCase id, decltype(MethodDef::train) train) {
  return {.id = id,
          .traits = {.can_align = true},
          .train = train,
          .takes_one_round = [](const v1::JobSpec&, int64_t) { return true; },
          .stages = {{v1::Stage::kManifold, MakeManifoldStage}}};
}

}  // namespace lowrank
