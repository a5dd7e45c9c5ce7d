// The list of methods. A new one is added here and in its own file, and nowhere else in the server.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "common/core/engine/chain.h"
#include "common/core/engine/cluster.h"
#include "common/core/spec/schema.h"
#include "lowrank/v1/job.pb.h"

namespace lowrank {

// The model on whose output another is trained.
struct Base {
  Chain::StageProtos stages;
  std::optional<v1::Means> means;
};

// The earlier versions that a job builds on.
struct ParentModels {
  // Whose rows it takes over. Then the method is theirs, PCA or the SVD.
  std::vector<v1::Model> parents = {};
  std::optional<Base> base = {};
};

// Checks the method's options, before any data is seen.
absl::Status ValidateMethod(const v1::JobSpec& spec);

// Runs the method. The caller adds the name, version, passes and traffic to the model's info.
absl::StatusOr<v1::Model> Train(const v1::JobSpec& spec, const ParentModels& parent_models,
                                Cluster& cluster);

// Whether the method can do with one round over dense rows of that width, which is all that a pipe
// allows.
bool TakesOneRound(const v1::JobSpec& spec, int64_t features);

}  // namespace lowrank
