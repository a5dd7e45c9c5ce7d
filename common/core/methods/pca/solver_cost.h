// The time and memory that each solver of PCA would take.
#pragma once

#include "common/core/methods/pca/pca_plan.h"

namespace lowrank {

// A cost is in float32 operations of the tuned dense kernels. The weights of other work are its
// slowdowns relative to those, as `tests/bench/run.sh overheads --suites modes` measures them.
inline constexpr double kOperationsPerSecond = 2e11;  // Of one core.

// In randomized mode the server has a basis of at least three blocks, and six more as they arrive,
// leave and are worked on.
inline constexpr int64_t kMinBasisBlocks = 3;
inline constexpr int64_t kBlocksInTransit = 6;

struct Memory {
  double server;
  double worker;  // With one thread.

  bool Fits(const JobShape& shape) const {
    return server <= static_cast<double>(shape.server_memory_bytes) &&
           worker <= static_cast<double>(shape.worker_memory_bytes);
  }
};

struct Candidate {
  Solver solver;
  double cost;
  Memory memory;
  bool possible = true;
  double pass_cost = 0;  // Randomized mode's.
};

// Of one dense product, in the arithmetic that the rows are likely to get.
double ProductCost(const v1::PcaOptions& options, const JobShape& shape, bool is_randomized);

Candidate ScatterCandidate(const Problem& problem, double k, double product_cost);
Candidate RowsCandidate(const Problem& problem, double k);
// The number of passes is a guess, which the iteration revises once it has seen the spectrum.
Candidate RandomizedCandidate(const Problem& problem, int64_t block_rows, double product_cost = 1,
                              bool starts_warm = false);
Memory RandomizedMemory(int64_t block_rows, double columns);

}  // namespace lowrank
