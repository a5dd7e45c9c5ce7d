#include "common/core/methods/pca/pca_plan.h"

#include <algorithm>
#include <cmath>

#include "common/base/text.h"
#include "common/core/linalg/eigenpairs.h"
#include "common/core/methods/pca/pca.h"
#include "common/core/simd/tall.h"
#include "common/core/summaries/cross_moments.h"
#include "common/core/summaries/moments.h"

namespace lowrank {
namespace {

struct Memory {
  double server;
  double worker;  // With one thread.

  bool Fits(const JobShape& shape) const {
    return server <= static_cast<double>(shape.server_memory_bytes) &&
           worker <= static_cast<double>(shape.worker_memory_bytes);
  }
};

// A cost is in operations of the tuned dense kernels, of which a core does about 1e11 a second. The
// weights below are rough slowdowns relative to those, and need only rank the solvers.
struct Candidate {
  Solver solver;
  double cost;
  Memory memory;
  bool possible = true;
};

// Reducing to tridiagonal form is bound by memory, and so far slower than its 4/3 n³ operations.
double EigenCost(double size) { return 15 * std::pow(size, 3); }

Candidate ByScatter(const Problem& problem) {
  const double m = problem.columns;
  // Each value is multiplied by the others of its row: in register tiles if dense, else one by one.
  const double per_value = problem.sparse ? 75 * problem.values / problem.rows : 1.5 * m;
  // The server has the scatter, the solver's copy, its vectors, its workspace and the triangle that
  // it stores. A worker has a summarizer and the triangle that it sends.
  return {Solver::kScatter,
          problem.values * per_value + EigenCost(m),
          {4.5 * sizeof(double) * m * m, 1.5 * MomentsSummarizerBytes(static_cast<int64_t>(m))},
          m <= kMaxEigenproblem};
}

Candidate ByRows(const Problem& problem, double k) {
  // Each cell is sent to the server, and then enters F Fᵀ (2 n) and the k components (4 k). The
  // server holds the rows five times over as they are received, centred and stored.
  const double n = problem.rows, cells = n * problem.columns;
  return {Solver::kRows,
          cells * (1500 + 2 * n + 4 * k) + EigenCost(n),
          {sizeof(double) * (5 * cells + 4 * n * n), 2 * sizeof(double) * cells},
          n < problem.columns && n <= kMaxEigenproblem};
}

// The server has a basis of three blocks, and six more as they arrive, leave and are worked on.
constexpr int64_t kMinBasisBlocks = 3;
constexpr int64_t kBlocksInTransit = 6;

Memory RandomizedMemory(int64_t block_rows, double columns) {
  const auto rows = static_cast<double>(block_rows);
  const double block = sizeof(double) * rows * (columns + rows);
  return {(kMinBasisBlocks + kBlocksInTransit) * block,
          CrossSummarizerBytes(columns, rows) + 2 * block};
}

Candidate Randomized(const Problem& problem, int64_t block_rows) {
  constexpr double kTypicalPasses = 5;  // A guess: the true number depends on the spectrum.
  const auto rows = static_cast<double>(block_rows);
  // Each value is read, and then multiplied by the block twice. The server sends, receives and
  // orthogonalises the block, and solves an eigenproblem of about three blocks.
  const double reading = problem.values * (150 + (problem.sparse ? 25 : 6) * rows);
  const double solving = problem.columns * rows * (6000 + 80 * rows) + EigenCost(3 * rows);
  return {Solver::kRandomized, kTypicalPasses * (reading + solving),
          RandomizedMemory(block_rows, problem.columns),
          kMinBasisBlocks * block_rows <= kMaxEigenproblem};
}

// The largest k below `limit` that randomized mode has room for, or 0.
int64_t MaxComponents(const v1::PcaOptions& options, int64_t limit, double columns,
                      const JobShape& shape) {
  int64_t k = std::min(limit, kMaxEigenproblem);
  while (k > 0 && (kMinBasisBlocks * BlockRows(options, k) > kMaxEigenproblem ||
                   !RandomizedMemory(BlockRows(options, k), columns).Fits(shape))) {
    --k;
  }
  return k;
}

absl::Status TooLargeError(const v1::PcaOptions& options, const Candidate& best, int64_t k,
                           double columns, const JobShape& shape) {
  const bool exact = best.solver != Solver::kRandomized;
  v1::PcaOptions plain = options;
  plain.clear_extra_components();
  const int64_t limit = MaxComponents(plain, k, columns, shape);
  const Diagnostic cure =
      limit == 0 ? Diagnose("use fewer features or more memory")
      : options.has_variance()
          ? Diagnose("`mode=randomized` `components={}` without `variance` would fit", limit)
      : options.has_extra_components()
          ? Diagnose("`mode=randomized` `components={}` without `extra_components` would fit",
                     limit)
          : Diagnose("`mode=randomized` `components={}` would fit", limit);
  const std::string job =
      fmt::format("{} mode for {} of {}", exact ? "regular" : "randomized", Counted(k, "component"),
                  Counted(static_cast<int64_t>(columns), "column"));
  if (best.memory.Fits(shape)) {
    return ResourceExhausted("{} needs a matrix of over {} rows, which LAPACK cannot take; {}", job,
                             Grouped(kMaxEigenproblem), cure);
  }
  return ResourceExhausted(
      "{} needs {} on the server, which has {}, and {} on each worker, of which the smallest has "
      "{}; {}",
      job, HumanBytes(best.memory.server),
      HumanBytes(static_cast<double>(shape.server_memory_bytes)), HumanBytes(best.memory.worker),
      HumanBytes(static_cast<double>(shape.worker_memory_bytes)), cure);
}

absl::StatusOr<Candidate> ChooseSolver(const v1::PcaOptions& options, const Problem& problem,
                                       const JobShape& shape) {
  // An exact solver wins if it takes under about two seconds, or not much longer than the other.
  constexpr double kSmallCost = 2e11;
  constexpr double kWorthOfExactness = 3;
  const int64_t k = FirstComponents(options, problem);
  std::vector<Candidate> candidates;
  if (!AsksForRandomized(options)) {
    candidates = {ByScatter(problem)};
    // A pipe's rows cannot be counted beforehand.
    if (!shape.is_pipe) candidates.push_back(ByRows(problem, static_cast<double>(k)));
  }
  if (AsksForRandomized(options) || (options.mode() != v1::MODE_REGULAR && !options.mle() &&
                                     !IsFast(options) && !shape.is_pipe)) {
    Candidate& randomized = candidates.emplace_back(Randomized(problem, BlockRows(options, k)));
    if (options.has_variance()) {
      // A fraction of the variance takes an unknown number of components; this guesses an eighth.
      const auto guess = static_cast<int64_t>(std::min(problem.rows, problem.columns) / 8);
      randomized.cost = Randomized(problem, BlockRows(options, std::max(k, guess))).cost;
    }
    randomized.cost = std::max(kSmallCost, kWorthOfExactness * randomized.cost);
  }

  // Costs of under a fiftieth of a second tie, and then the earlier candidate wins.
  const auto rank = [&](const Candidate& candidate) {
    return std::pair(!(candidate.possible && candidate.memory.Fits(shape)),
                     std::max(candidate.cost, kSmallCost / 100));
  };
  const Candidate& best =
      *std::min_element(candidates.begin(), candidates.end(),
                        [&](const auto& a, const auto& b) { return rank(a) < rank(b); });
  if (best.possible && best.memory.Fits(shape)) return best;
  const auto smallest = std::min_element(
      candidates.begin(), candidates.end(),
      [](const auto& a, const auto& b) { return a.memory.server < b.memory.server; });
  return TooLargeError(options, *smallest, k, problem.columns, shape);
}

// Whether the choice rests on an estimate of the rows or columns that is worth a round to replace.
bool NeedsColumnStats(const v1::PcaOptions& options, const JobShape& shape,
                      const absl::StatusOr<Candidate>& chosen) {
  const bool is_randomized = chosen.ok() && chosen->solver == Solver::kRandomized;
  if (shape.is_pipe) return false;
  if (is_randomized && options.size_case() != v1::PcaOptions::SIZE_NOT_SET) return false;
  if (shape.sparse && (shape.features > kSmallScatterColumns || is_randomized)) return true;
  return !shape.rows && !(chosen.ok() && chosen->solver == Solver::kScatter);
}

}  // namespace

Problem Problem::Of(const JobShape& shape) {
  const auto features = static_cast<double>(shape.features);
  const double values = std::max(shape.estimated_values, 1.0);
  return {std::max(shape.estimated_rows, 1.0), shape.sparse ? std::min(features, values) : features,
          values, shape.sparse};
}

int64_t BlockRows(const v1::PcaOptions& options, int64_t k) {
  k = std::min<int64_t>(k, INT32_MAX);
  if (options.has_extra_components()) return k + options.extra_components();
  // Oversampling by k, or at least 10, trades work in each round for fewer rounds. The kernels pad
  // a block, so a few rows past a multiple of their width are dropped.
  const int64_t rows = k + std::max<int64_t>(10, k);
  return 10 * (rows % kTallPadding) <= k ? rows - rows % kTallPadding : rows;
}

int64_t FirstComponents(const v1::PcaOptions& options, const Problem& problem) {
  constexpr double kFirstGuess =
      32;  // For a fraction of the variance. The block doubles as needed.
  if (options.has_components()) return options.components();
  const double all = std::min(problem.rows, problem.columns);
  return static_cast<int64_t>(options.has_variance() ? std::min(all, kFirstGuess) : all);
}

absl::StatusOr<Plan> MakePlan(const v1::PcaOptions& options, int64_t earlier_rows,
                              Cluster& cluster) {
  const JobShape shape = cluster.shape();
  RETURN_IF_ERROR(
      CheckPcaSize(options, shape.rows ? std::optional(*shape.rows + earlier_rows) : std::nullopt,
                   shape.features));
  Problem problem = Problem::Of(shape);
  if (const absl::StatusOr<Candidate> chosen = ChooseSolver(options, problem, shape);
      !NeedsColumnStats(options, shape, chosen)) {
    RETURN_IF_ERROR(chosen.status());
    RETURN_IF_ERROR(cluster.ReserveMemory(chosen->memory.server));
    return Plan{problem, chosen->solver};
  }
  ASSIGN_OR_RETURN(CrossMoments column_stats, RunColumnStats(cluster));
  RETURN_IF_ERROR(CheckPcaSize(options, column_stats.count() + earlier_rows, shape.features));
  problem.rows = static_cast<double>(column_stats.count());
  problem.columns = static_cast<double>(
      std::max(std::ssize(column_stats.values().columns), options.components()));
  ASSIGN_OR_RETURN(const Candidate chosen, ChooseSolver(options, problem, shape));
  RETURN_IF_ERROR(cluster.ReserveMemory(chosen.memory.server));
  column_stats.WidenTo(options.components());
  return Plan{problem, chosen.solver, column_stats.values().columns};
}

absl::StatusOr<int64_t> BasisRows(const v1::PcaOptions& options, int64_t k, double columns,
                                  Cluster& cluster) {
  const JobShape& shape = cluster.shape();
  constexpr int64_t kMaxBlocks = 8;  // More mean fewer restarts, but slower rounds.
  const int64_t block_rows = BlockRows(options, k);
  const Candidate candidate = Randomized({.columns = columns}, block_rows);
  if (!candidate.possible || !candidate.memory.Fits(shape))
    return TooLargeError(options, candidate, k, columns, shape);
  // The basis grows beyond its minimum only while all blocks fit half of the server's memory.
  const double block_bytes = candidate.memory.server / (kMinBasisBlocks + kBlocksInTransit);
  const auto room =
      static_cast<int64_t>(static_cast<double>(shape.server_memory_bytes) / 2 / block_bytes);
  const int64_t blocks = std::clamp(room - kBlocksInTransit, kMinBasisBlocks, kMaxBlocks);
  RETURN_IF_ERROR(
      cluster.ReserveMemory(static_cast<double>(blocks + kBlocksInTransit) * block_bytes));
  return std::min(blocks * block_rows, kMaxEigenproblem);
}

}  // namespace lowrank
