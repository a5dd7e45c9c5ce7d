// Which solver suits a job, by its cost and the memory at hand.
#pragma once

#include "common/core/engine/cluster.h"
#include "lowrank/v1/job.pb.h"

namespace lowrank {

// The sizes that cost depends on. They are estimates, and too large for integers when multiplied.
struct Problem {
  static Problem Of(const JobShape& shape);

  double rows = 0;
  double columns = 0;  // That occur, or a bound on that.
  double values = 0;
  bool sparse = false;
};

enum class Solver { kScatter, kRows, kRandomized };

// The cheapest that the options allow and that fits, with a preference for an exact one. It does
// not depend on the number of workers. The error gives the memory needed, and options that would
// fit.
absl::StatusOr<Solver> ChooseSolver(const v1::PcaOptions& options, const Problem& problem,
                                    const JobShape& shape);

// ℓ, the rows of a sketch or block that is to find k components.
int64_t BlockRows(const v1::PcaOptions& options, int64_t k);
// The k that the first block is made for.
int64_t FirstComponents(const v1::PcaOptions& options, const Problem& problem);

// How many rows the Krylov basis may have: at least three blocks. Fails if those do not fit.
absl::StatusOr<int64_t> BasisRows(const v1::PcaOptions& options, int64_t k, double columns,
                                  const JobShape& shape);

}  // namespace lowrank
