// Folds dense and sparse batches of any type into CrossMoments.
#pragma once

#include <memory>

#include "common/summary/summary.h"

namespace lowrank {
namespace v1 {
class CrossFold;
}

// `fold` outlives the summarizer.
absl::StatusOr<std::unique_ptr<Summarizer>> MakeCrossSummarizer(const v1::CrossFold& fold,
                                                                int64_t width);

// If that many columns occur.
double CrossSummarizerBytes(double columns, double probe_width);

}  // namespace lowrank
