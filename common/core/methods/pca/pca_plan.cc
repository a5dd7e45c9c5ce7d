#include "common/core/methods/pca/pca_plan.h"

#include <algorithm>
#include <cmath>

#include "common/base/text.h"
#include "common/core/linalg/eigenpairs.h"
#include "common/core/methods/pca/pca.h"
#include "common/core/methods/pca/solver_cost.h"
#include "common/core/methods/pca/warm_start.h"
#include "common/core/simd/tall.h"
#include "common/core/summaries/cross_moments.h"

namespace lowrank {
namespace {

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
  // An exact solver wins if it takes a core under a second, or if the costs are too close to call.
  constexpr double kSmallCost = kOperationsPerSecond;
  constexpr double kWorthOfExactness = 1.2;
  const int64_t k = FirstComponents(options, problem);
  std::vector<Candidate> candidates;
  if (!AsksForRandomized(options)) {
    candidates = {
        ScatterCandidate(problem, options.has_variance() ? problem.columns : static_cast<double>(k),
                         ProductCost(options, shape, false))};
    // A pipe's rows cannot be counted beforehand.
    if (!shape.is_pipe) candidates.push_back(RowsCandidate(problem, static_cast<double>(k)));
  }
  if (AsksForRandomized(options) || (options.mode() != v1::MODE_REGULAR && !options.mle() &&
                                     !IsFast(options) && !shape.is_pipe)) {
    const bool starts_warm = StartsFromSample(options, problem, shape);
    // Only a warm start leads to integer products.
    const double product_cost =
        std::max(ProductCost(options, shape, true), starts_warm ? 0.0 : 1.0);
    Candidate& randomized = candidates.emplace_back(
        RandomizedCandidate(problem, BlockRows(options, k), product_cost, starts_warm));
    if (options.has_variance()) {
      // A fraction of the variance takes an unknown number of components; this guesses an eighth.
      const auto guess = static_cast<int64_t>(std::min(problem.rows, problem.columns) / 8);
      randomized.cost =
          RandomizedCandidate(problem, BlockRows(options, std::max(k, guess)), product_cost).cost;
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

double MaxFurtherPasses(v1::PcaOptions options, const Problem& problem, const JobShape& shape,
                        const Candidate& randomized) {
  // A sparse file's scatter would need another round, to find the columns.
  if (AsksForRandomized(options) || (shape.sparse && shape.features > kSmallScatterColumns))
    return INFINITY;
  options.set_mode(v1::MODE_REGULAR);
  const absl::StatusOr<Candidate> exact = ChooseSolver(options, problem, shape);
  return exact.ok() ? exact->cost / randomized.pass_cost : INFINITY;
}

// Reserves the memory, if the options leave the choice to us and the rows are few enough.
absl::StatusOr<bool> GathersRows(const v1::PcaOptions& options, const Problem& problem,
                                 Cluster& cluster) {
  // Beyond these, the rows and a narrow block would not stay in the server's caches.
  constexpr double kMaxValues = 4e6, kMaxColumns = 3e4;
  constexpr int64_t kMaxComponents = 100;
  constexpr double kBytesPerValue = 64;  // As sent, decoded and converted, and to spare.
  const JobShape& shape = cluster.shape();
  if (!problem.sparse || AsksForRandomized(options) || !options.has_components() ||
      options.components() > kMaxComponents || problem.values + problem.rows > kMaxValues ||
      problem.columns > kMaxColumns)
    return false;
  const double rows = kBytesPerValue * (problem.values + problem.rows);
  const auto basis = static_cast<double>(GatheredBasisRows(options.components()));
  const Memory memory{rows + 2 * sizeof(double) * basis * (problem.columns + 4 * basis), rows};
  if (!Memory{2 * memory.server, 2 * memory.worker}.Fits(shape)) return false;
  RETURN_IF_ERROR(cluster.ReserveMemory(memory.server));
  return true;
}

absl::StatusOr<Plan> ReserveFor(const Candidate& chosen, Plan plan, const v1::PcaOptions& options,
                                Cluster& cluster) {
  RETURN_IF_ERROR(cluster.ReserveMemory(chosen.memory.server));
  if (plan.solver != Solver::kRandomized) return plan;
  ASSIGN_OR_RETURN(plan.gathers_rows, GathersRows(options, plan.problem, cluster));
  plan.max_further_passes = MaxFurtherPasses(options, plan.problem, cluster.shape(), chosen);
  return plan;
}

}  // namespace

Problem Problem::Of(const JobShape& shape) {
  const auto features = static_cast<double>(shape.features);
  const double values = std::max(shape.estimated_values, 1.0);
  return {std::max(shape.estimated_rows, 1.0), shape.sparse ? std::min(features, values) : features,
          values, shape.sparse, shape.read_seconds};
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
  constexpr double kFirstGuess = 32;  // For a fraction of the variance. It doubles as needed.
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
    return ReserveFor(*chosen, {problem, chosen->solver}, options, cluster);
  }
  ASSIGN_OR_RETURN(CrossMoments column_stats, RunColumnStats(cluster));
  RETURN_IF_ERROR(CheckPcaSize(options, column_stats.count() + earlier_rows, shape.features));
  problem.rows = static_cast<double>(column_stats.count());
  problem.columns = static_cast<double>(
      std::max(std::ssize(column_stats.values().columns), options.components()));
  ASSIGN_OR_RETURN(const Candidate chosen, ChooseSolver(options, problem, shape));
  column_stats.WidenTo(options.components());
  return ReserveFor(chosen, {problem, chosen.solver, column_stats.values().columns}, options,
                    cluster);
}

absl::StatusOr<int64_t> BasisRows(const v1::PcaOptions& options, int64_t k, double columns,
                                  Cluster& cluster) {
  const JobShape& shape = cluster.shape();
  constexpr int64_t kMaxBlocks = 8;  // More mean fewer restarts, but slower rounds.
  const int64_t block_rows = BlockRows(options, k);
  const Candidate candidate = RandomizedCandidate({.columns = columns}, block_rows);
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
