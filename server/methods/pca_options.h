// What PCA's options allow.
#pragma once

#include <cstdint>
#include <optional>

#include "common/base/status.h"
#include "lowrank/v1/job.pb.h"

namespace lowrank {

absl::Status ValidatePcaOptions(const v1::PcaOptions& options);

// Checks that n rows, if n is known yet, of d features can give what the options ask for.
absl::Status CheckPcaSize(const v1::PcaOptions& options, std::optional<int64_t> n, int64_t d);

}  // namespace lowrank
