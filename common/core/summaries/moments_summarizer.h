// Folds batches of any type into Moments, each by the fastest route that is accurate for it.
#pragma once

#include <memory>

#include "common/core/engine/summary.h"
#include "common/core/simd/gram.h"

namespace lowrank {

// When rows are multiplied in less than float64. Float32, which is twice as fast, is only for
// float32 and float16 rows.
enum class Float32Products {
  kNever,
  // Rounding averages out over many blocks. Small inputs have few, and can afford float64.
  kAfterWarmUp,
  kAlways,
  // After the warm-up, rows of any type but 8-bit are centred and rounded to 16-bit integers.
  kRounded,
};

std::unique_ptr<Summarizer> MakeMomentsSummarizer(int64_t width, Float32Products float32_products,
                                                  const GramKernels& kernels);

double MomentsSummarizerBytes(int64_t width);

SummaryDef MomentsDef();

}  // namespace lowrank
