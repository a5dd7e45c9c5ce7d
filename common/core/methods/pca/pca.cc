#include "common/core/methods/pca/pca.h"

#include "common/base/text.h"
#include "common/core/linalg/columns.h"
#include "common/core/methods/pca/merge.h"
#include "common/core/methods/pca/pca_options.h"
#include "common/core/methods/pca/scatter.h"
#include "common/core/methods/pca/solvers.h"
#include "common/core/methods/pca/summary_rounds.h"
#include "common/core/spec/enum_name.h"
#include "common/core/summaries/survey.h"

namespace lowrank {
namespace {

struct Plan {
  Problem problem;
  Solver solver;
  std::vector<int64_t> columns = {};  // Those that occur, if a survey found them.
};

// Whether the choice rests on a guess that is worth a round to replace.
bool NeedsSurvey(const v1::PcaOptions& options, const JobShape& shape,
                 const absl::StatusOr<Solver>& solver) {
  constexpr int64_t kFewColumns = 4096;
  const bool is_randomized = solver.ok() && *solver == Solver::kRandomized;
  if (shape.is_pipe) return false;
  if (is_randomized && options.size_case() != v1::PcaOptions::SIZE_NOT_SET) return false;
  if (shape.sparse && (shape.features > kFewColumns || is_randomized)) return true;
  return !shape.rows && !(solver.ok() && *solver == Solver::kScatter);
}

absl::StatusOr<Plan> MakePlan(const v1::PcaOptions& options, int64_t earlier_rows,
                              Cluster& cluster) {
  const JobShape shape = cluster.shape();
  RETURN_IF_ERROR(
      CheckPcaSize(options, shape.rows ? std::optional(*shape.rows + earlier_rows) : std::nullopt,
                   shape.features));
  Problem problem = Problem::Of(shape);
  if (const absl::StatusOr<Solver> solver = ChooseSolver(options, problem, shape);
      !NeedsSurvey(options, shape, solver)) {
    RETURN_IF_ERROR(solver.status());
    return Plan{problem, *solver};
  }
  ASSIGN_OR_RETURN(CrossMoments survey, Survey(cluster));
  RETURN_IF_ERROR(CheckPcaSize(options, survey.count() + earlier_rows, shape.features));
  problem.rows = static_cast<double>(survey.count());
  problem.columns =
      static_cast<double>(std::max(std::ssize(survey.values().columns), options.components()));
  ASSIGN_OR_RETURN(const Solver solver, ChooseSolver(options, problem, shape));
  survey.WidenTo(options.components());
  return Plan{problem, solver, survey.values().columns};
}

// Summarizes the rows, adds any earlier ones, and solves. If rounding proves too coarse for the
// spectrum, the rows are read again: in float64 for PCA, and preconditioned for the SVD.
absl::StatusOr<LinearFit> SolveExactly(const Plan& plan, const LinearMethod& method,
                                       const SufficientStatistics* earlier, Cluster& cluster) {
  const JobShape& shape = cluster.shape();
  const auto solve = [&](SufficientStatistics summary) -> absl::StatusOr<LinearFit> {
    if (earlier != nullptr) {
      ASSIGN_OR_RETURN(
          summary, Merge(*earlier, std::move(summary), {method.is_svd, shape.server_memory_bytes}));
    }
    return SolveSummary(std::move(summary), method, cluster);
  };
  if (plan.solver == Solver::kRows) {
    ASSIGN_OR_RETURN(SufficientStatistics rows, SummarizeRows(plan.columns, cluster));
    return solve(std::move(rows));
  }
  const bool in_float64 = method.is_svd || method.options.mle() || shape.is_pipe;
  v1::Pass pass = MomentsPass(in_float64 && !IsFast(method.options));
  pass.mutable_moments()->set_rounded_products(IsFast(method.options));
  ASSIGN_OR_RETURN(SufficientStatistics scatter,
                   SummarizeMoments(plan.columns, std::move(pass), cluster));
  const bool can_refine =
      method.is_svd ? earlier == nullptr || earlier->form != SufficientStatistics::Form::kScatter
                    : !scatter.float32_mass.isZero(0);
  if (absl::StatusOr<LinearFit> fit = solve(method.is_svd ? scatter : std::exchange(scatter, {}));
      !fit.ok() || !fit->is_too_coarse || !can_refine)
    return fit;
  ASSIGN_OR_RETURN(SufficientStatistics finer,
                   method.is_svd ? RefineToFactor(std::move(scatter), cluster)
                                 : SummarizeMoments(plan.columns, MomentsPass(true), cluster));
  return solve(std::move(finer));
}

void WarnOfFit(const LinearFit& fit, const v1::PcaOptions& options, Cluster& cluster) {
  const int64_t rank = (fit.values.array() > 0).count();
  if (fit.converged && rank < fit.values.size()) {
    cluster.Warn("the data's numerical rank is {}, which leaves {} with variance 0", rank,
                 Counted(fit.values.size() - rank, "component"));
  }
  if (fit.is_too_coarse) {
    cluster.Warn(
        "the stored summary is too rounded for the weakest of these components; keep fewer, or "
        "train on all the rows again");
  }
  if (fit.converged) return;
  std::string doubt = fit.error_estimate ? fmt::format("a variance may be off by {:.3g}%",
                                                       100 * *fit.error_estimate)
                                         : "the error is unknown";
  if (const double share = fit.values.sum() / (fit.values.sum() + fit.remainder);
      share < options.variance()) {
    doubt += fmt::format(", and the components explain only {:.3g} of the variance", share);
  }
  if (fit.is_limited_by_rounding) {
    cluster.Warn(
        "the result has not converged, since rounding swamps its smallest components, so {}; keep "
        "fewer, or give `mode=regular`",
        doubt);
  } else {
    cluster.Warn("the result has not converged within `passes={}`, so {}; allow more passes",
                 PassesOf(options), doubt);
  }
}

v1::Model ModelOf(LinearFit fit, bool is_randomized, const LinearMethod& method, Cluster& cluster) {
  WarnOfFit(fit, method.options, cluster);
  v1::Model model = MakeLinearModel(std::move(fit), cluster.shape().features, method);
  model.mutable_info()->set_mode(is_randomized ? "randomized" : "regular");
  if (is_randomized) model.mutable_info()->set_sketch(OptionName(SketchOf(method.options)));
  return model;
}

absl::StatusOr<v1::Model> TrainLinear(const LinearMethod& method, Cluster& cluster) {
  ASSIGN_OR_RETURN(const Plan plan, MakePlan(method.options, 0, cluster));
  const bool is_randomized = plan.solver == Solver::kRandomized;
  ASSIGN_OR_RETURN(LinearFit fit, is_randomized ? SolveRandomized(method.options, method.seed,
                                                                  plan.problem, cluster)
                                                : SolveExactly(plan, method, nullptr, cluster));
  return ModelOf(std::move(fit), is_randomized, method, cluster);
}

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
  ASSIGN_OR_RETURN(LinearFit fit, SolveRandomized(method.options, method.seed, problem, cluster));
  if (!fit.converged) WarnOfFit(fit, method.options, cluster);
  const v1::Model model = MakeLinearModel(std::move(fit), cluster.shape().features, method);
  ASSIGN_OR_RETURN(SufficientStatistics summary, SufficientStatistics::OfComponents(model));
  return PriorStatistics{std::move(summary), {}, model.info().converged()};
}

}  // namespace

absl::StatusOr<v1::Model> TrainPca(const v1::PcaOptions& options, uint64_t seed, Cluster& cluster) {
  return TrainLinear({options, false, seed}, cluster);
}

absl::StatusOr<v1::Model> TrainSvd(v1::PcaOptions options, uint64_t seed, Cluster& cluster) {
  options.set_no_center(true);
  return TrainLinear({std::move(options), true, seed}, cluster);
}

absl::StatusOr<v1::Model> UpdateLinear(const LinearMethod& method, const PriorStatistics& earlier,
                                       Cluster& cluster) {
  const JobShape& shape = cluster.shape();
  LinearFit fit;
  bool converged = earlier.converged;
  if (!shape.has_files) {
    ASSIGN_OR_RETURN(fit, SolveSummary(earlier.summary, method, cluster));
  } else if (earlier.summary.is_exact) {
    v1::PcaOptions regular = method.options;
    regular.set_mode(v1::MODE_REGULAR);
    ASSIGN_OR_RETURN(const Plan plan, MakePlan(regular, earlier.summary.count, cluster));
    ASSIGN_OR_RETURN(fit, SolveExactly(plan, method, &earlier.summary, cluster));
  } else {
    ASSIGN_OR_RETURN(PriorStatistics added, SketchNewRows(method, cluster));
    converged = converged && added.converged;
    ASSIGN_OR_RETURN(SufficientStatistics joined,
                     Merge(earlier.summary, std::move(added.summary),
                           {method.is_svd, shape.server_memory_bytes}));
    ASSIGN_OR_RETURN(fit, SolveSummary(std::move(joined), method, cluster));
  }
  v1::Model model = ModelOf(std::move(fit), !earlier.summary.is_exact, method, cluster);
  model.mutable_info()->set_converged(converged);
  return model;
}

}  // namespace lowrank
