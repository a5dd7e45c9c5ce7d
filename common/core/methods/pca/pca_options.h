// What PCA's options allow.
#pragma once

#include <cstdint>
#include <optional>

#include "common/base/status.h"
#include "lowrank/v1/job.pb.h"

namespace lowrank {

absl::Status ValidatePcaOptions(const v1::PcaOptions& options);

bool AsksForRandomized(const v1::PcaOptions& options);

inline bool IsFast(const v1::PcaOptions& options) {
  return options.precision() == v1::PRECISION_FAST;
}

// These fill in the defaults.
inline v1::Sketch SketchOf(const v1::PcaOptions& options) {
  return options.sketch() == v1::SKETCH_UNSPECIFIED ? v1::SKETCH_NYSTROM : options.sketch();
}
inline int PassesOf(const v1::PcaOptions& options) {
  return options.has_passes() ? options.passes() : 50;
}
inline double ToleranceOf(const v1::PcaOptions& options) {
  return options.has_tolerance() ? options.tolerance() : 1e-4;
}

// Checks that n rows, if n is known yet, of d features can give what the options ask for.
absl::Status CheckPcaSize(const v1::PcaOptions& options, std::optional<int64_t> n, int64_t d);

}  // namespace lowrank
