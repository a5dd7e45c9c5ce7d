// A training job, from the versions that it builds on to the model that it would publish.
#pragma once

#include <optional>

#include "server/coordinator/rounds/job_cluster.h"
#include "server/registry/model_store.h"

namespace lowrank {

struct Trained {
  v1::Model model;
  // An update found nothing to add or change. Then `model` has only the info of its parent.
  bool is_unchanged = false;
  // The newest version of the name, if it is being updated. Publishing over another would lose that
  // one's rows.
  std::optional<int64_t> must_follow = {};
};

absl::StatusOr<Trained> RunTraining(const v1::Job& job, const JobOptions& options,
                                    const ModelStore& store, JobCluster& cluster);

}  // namespace lowrank
