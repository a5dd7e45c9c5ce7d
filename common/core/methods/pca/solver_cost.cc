#include "common/core/methods/pca/solver_cost.h"

#include <cmath>

#include "common/core/linalg/eigenpairs.h"
#include "common/core/summaries/cross_moments.h"
#include "common/core/summaries/moments.h"

namespace lowrank {
namespace {

// Reducing to tridiagonal form is bound by memory, and so far slower than its 4/3 n³ operations.
double EigenCost(double size) { return 15 * std::pow(size, 3); }

double ReadCost(const Problem& problem) { return problem.read_seconds * kOperationsPerSecond; }

}  // namespace

double ProductCost(const v1::PcaOptions& options, const JobShape& shape, bool is_randomized) {
  if (!shape.dtype || ScoreType(*shape.dtype) == DType::kFloat64) return 2;
  if (!IsNarrowFloat(*shape.dtype))
    return is_randomized ? 1.05 : SizeOf(*shape.dtype) == 1 ? 0.3 : 2;
  constexpr double kManyRows = 5e4;  // Over fewer, the errors of 16 bits do not average out.
  return options.precision() != v1::PRECISION_FULL && shape.estimated_rows >= kManyRows ? 0.55
                                                                                        : 1.05;
}

Candidate ScatterCandidate(const Problem& problem, double k, double product_cost) {
  const double m = problem.columns;
  // Each value is multiplied by the others of its row: in register tiles if dense, else one by one.
  const double per_value = problem.sparse ? 200 * problem.values / problem.rows : product_cost * m;
  // The matrix is copied many times on its way to the solver and the store.
  const double solving =
      15000 * m * m + (SuitsLanczos(static_cast<int64_t>(m), static_cast<int64_t>(k))
                           ? 100 * (k + 32) * m * m
                           : EigenCost(m));
  // The server has the scatter, the solver's copy, its vectors, its workspace and the triangle that
  // it stores. A worker has a summarizer and the triangle that it sends.
  return {Solver::kScatter,
          ReadCost(problem) + problem.values * per_value + solving,
          {4.5 * sizeof(double) * m * m, 1.5 * MomentsSummarizerBytes(static_cast<int64_t>(m))},
          m <= kMaxEigenproblem};
}

Candidate RowsCandidate(const Problem& problem, double k) {
  // Each cell is sent to the server, and then enters F Fᵀ (2 n) and the k components (4 k). The
  // server holds the rows five times over as they are received, centred and stored.
  const double n = problem.rows, cells = n * problem.columns;
  return {Solver::kRows,
          ReadCost(problem) + cells * (1500 + 2 * n + 4 * k) + EigenCost(n),
          {sizeof(double) * (5 * cells + 4 * n * n), 2 * sizeof(double) * cells},
          n < problem.columns && n <= kMaxEigenproblem};
}

Memory RandomizedMemory(int64_t block_rows, double columns) {
  const auto rows = static_cast<double>(block_rows);
  const double block = sizeof(double) * rows * (columns + rows);
  return {(kMinBasisBlocks + kBlocksInTransit) * block,
          CrossSummarizerBytes(columns, rows) + 2 * block};
}

Candidate RandomizedCandidate(const Problem& problem, int64_t block_rows, double product_cost,
                              bool starts_warm) {
  const auto rows = static_cast<double>(block_rows);
  // Each value is prepared, and then multiplied by the block twice. The server sends, receives and
  // orthogonalises the block, and solves an eigenproblem of about three blocks.
  const double multiplying =
      problem.values * (problem.sparse ? 2000 + 30 * rows : 60 + 4 * product_cost * rows);
  const double solving = problem.columns * rows * (6000 + 80 * rows) + EigenCost(3 * rows);
  const double pass = ReadCost(problem) + multiplying + solving;
  return {Solver::kRandomized, starts_warm ? 3.2 * pass + 3 * solving : 5 * pass,
          RandomizedMemory(block_rows, problem.columns),
          kMinBasisBlocks * block_rows <= kMaxEigenproblem, pass};
}

}  // namespace lowrank
