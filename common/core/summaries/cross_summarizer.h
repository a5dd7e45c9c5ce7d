// Folds dense and sparse batches of any type into CrossMoments.
#pragma once

#include <memory>

#include "common/core/engine/summary.h"

namespace lowrank {
SummaryDef CrossMomentsDef();

// If that many columns occur.
double CrossSummarizerBytes(double columns, double probe_width);

}  // namespace lowrank
