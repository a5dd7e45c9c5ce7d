// The method registry.
#pragma once

#include <string>
#include <vector>

#include "common/core/engine/cluster.h"
#include "common/core/engine/stage.h"
#include "common/core/engine/summary.h"
#include "common/core/spec/schema.h"
#include "lowrank/v1/model.pb.h"

namespace lowrank {

// What the rest of the program may assume about a method's models.
struct MethodTraits {
  // The model ends in one affine stage and has a spectrum, so each output is a direction among the
  // features. It can then be exported as arrays, and its loadings shown.
  bool linear = false;
  // Those directions are orthonormal principal axes. The model can then be updated, compared with
  // another, and used to score outliers.
  bool principal = false;
  // Flipping or rotating its outputs gives an equally good model, so they can follow an earlier
  // version's. Its last stage must be affine, a kernel or a manifold.
  bool can_align = false;
  bool takes_weights = false;
  bool takes_labels = false;
};

// All that defines a method, beside its options in spec.proto.
struct MethodDef {
  v1::JobSpec::MethodCase id;
  MethodTraits traits = {};
  // Checks the rules between its options. Their ranges have been checked by the schema.
  absl::Status (*validate)(const v1::JobSpec& spec) = nullptr;
  // Gives the stages, and the info's n_samples, n_components, converged and any spectrum.
  absl::StatusOr<v1::Model> (*train)(const v1::JobSpec& spec, Cluster& cluster);
  // Whether one round suffices for dense rows of that width. Null: it never does.
  bool (*takes_one_round)(const v1::JobSpec& spec, int64_t features) = nullptr;
  // The kinds that it adds to the shared ones.
  std::vector<StageDef> stages = {};
  std::vector<SummaryDef> summaries = {};
};

// By the name that MethodName gives. Null if there is none, as for "update".
const MethodDef* FindMethod(const std::string& name);

// All false for a method that this release lacks.
inline MethodTraits TraitsOf(const std::string& name) {
  const MethodDef* method = FindMethod(name);
  return method != nullptr ? method->traits : MethodTraits();
}

// The registry has a line for each method, whose folder defines the function.
// clang-format off
#define LOWRANK_FOR_EACH_METHOD(X) \
  X(PcaMethod)                     \
  X(SvdMethod)                     \
  X(RandomProjectionMethod)        \
  X(KernelPcaMethod)               \
  X(SpectralClusteringMethod)      \
  X(LdaMethod)                     \
  X(LleMethod)                     \
  X(IsomapMethod)                  \
  X(MdsMethod)                     \
  X(TsneMethod)                    \
  X(UmapMethod)
// clang-format on

#define LOWRANK_DECLARE(function) MethodDef function();
LOWRANK_FOR_EACH_METHOD(LOWRANK_DECLARE)
#undef LOWRANK_DECLARE

}  // namespace lowrank
