#include "common/core/methods/pca/update.h"

#include <utility>

#include "common/core/linalg/columns.h"
#include "common/core/summaries/survey.h"

namespace lowrank {
namespace {

// The new rows' strongest components, or the rows themselves if they are hardly more.
absl::StatusOr<PriorStatistics> SketchNewRows(const LinearMethod& method, Cluster& cluster) {
  Problem problem = Problem::Of(cluster.shape());
  std::vector<int64_t> columns;
  if (cluster.shape().sparse || !cluster.shape().rows) {
    ASSIGN_OR_RETURN(const CrossMoments survey, Survey(cluster));
    columns = PaddedTo(1, survey.values().columns);
    problem.rows = static_cast<double>(survey.count());
    problem.columns = static_cast<double>(columns.size());
  }
  if (problem.rows <=
      static_cast<double>(BlockRows(method.options, FirstComponents(method.options, problem)))) {
    ASSIGN_OR_RETURN(SufficientStatistics rows, SummarizeRows(columns, cluster));
    return PriorStatistics{std::move(rows)};
  }
  ASSIGN_OR_RETURN(LinearFit fit, SolveRandomized(method, problem, cluster));
  if (!fit.converged) WarnOfFit(fit, method.options, cluster);
  const v1::Model model = MakeLinearModel(std::move(fit), cluster.shape().features, method);
  ASSIGN_OR_RETURN(SufficientStatistics components, SufficientStatistics::OfComponents(model));
  return PriorStatistics{std::move(components), {}, model.info().converged()};
}

// The parents keep only their components, so the new rows are reduced to theirs too. Clears
// `converged` if that has not converged.
absl::StatusOr<LinearFit> UpdateApproximately(const LinearMethod& method,
                                              const SufficientStatistics& prior, bool& converged,
                                              Cluster& cluster) {
  ASSIGN_OR_RETURN(PriorStatistics added, SketchNewRows(method, cluster));
  converged = converged && added.converged;
  ASSIGN_OR_RETURN(SufficientStatistics all,
                   Merge(prior, std::move(added.statistics), method.is_svd,
                         cluster.shape().server_memory_bytes));
  return Decompose(std::move(all), method, cluster);
}

absl::StatusOr<LinearFit> UpdateExactly(const LinearMethod& method,
                                        const SufficientStatistics& prior, Cluster& cluster) {
  v1::PcaOptions regular = method.options;
  regular.set_mode(v1::MODE_REGULAR);
  ASSIGN_OR_RETURN(const Plan plan, MakePlan(regular, prior.count, cluster));
  return SolveExactly(plan, method, &prior, cluster);
}

}  // namespace

absl::StatusOr<v1::Model> UpdateLinear(const LinearMethod& method, const PriorStatistics& prior,
                                       Cluster& cluster) {
  const SufficientStatistics& earlier = prior.statistics;
  bool converged = prior.converged;
  ASSIGN_OR_RETURN(LinearFit fit, !cluster.shape().has_files ? Decompose(earlier, method, cluster)
                                  : earlier.is_exact
                                      ? UpdateExactly(method, earlier, cluster)
                                      : UpdateApproximately(method, earlier, converged, cluster));
  v1::Model model = FinishLinearModel(std::move(fit), !earlier.is_exact, method, cluster);
  model.mutable_info()->set_converged(converged);
  return model;
}

}  // namespace lowrank
