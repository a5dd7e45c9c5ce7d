// How a job loads stored versions: it reserves their memory first.
#pragma once

#include <string>

#include "server/coordinator/rounds/job_cluster.h"
#include "server/registry/model_store.h"

namespace lowrank {

// One that the job's spec names, and that it holds throughout.
inline absl::StatusOr<v1::Model> LoadForJob(const std::string& name, const ModelStore& store,
                                            JobCluster& cluster) {
  ASSIGN_OR_RETURN(const ModelRef ref, ModelRef::Parse(name));
  ASSIGN_OR_RETURN(const int64_t bytes, store.BytesToLoad(ref));
  RETURN_IF_ERROR(cluster.ReserveForVersion(name, bytes));
  return store.Load(ref);
}

// One to compare a trained model with. It takes the place of what training has freed.
inline absl::StatusOr<v1::Model> LoadBeside(const v1::Model& trained, const ModelRef& ref,
                                            const ModelStore& store, Cluster& cluster) {
  constexpr double kCopies = 2;  // The messages, and what is made of them.
  ASSIGN_OR_RETURN(const int64_t bytes, store.BytesToLoad(ref));
  RETURN_IF_ERROR(cluster.ReserveMemory(
      kCopies * (static_cast<double>(trained.ByteSizeLong()) + static_cast<double>(bytes))));
  return store.Load(ref);
}

}  // namespace lowrank
