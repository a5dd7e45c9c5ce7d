#include "common/core/methods/pca/pca.h"

#include <algorithm>
#include <utility>

#include "common/base/text.h"
#include "common/core/linalg/columns.h"
#include "common/core/methods/pca/em_sums.h"
#include "common/core/model/columns_match.h"
#include "common/core/model/model_info.h"
#include "common/core/spec/method.h"
#include "common/core/spec/options.h"
#include "common/core/summaries/sparse_rows.h"

namespace lowrank {
namespace {

absl::StatusOr<v1::Model> TrainLinear(const LinearMethod& method, Cluster& cluster) {
  bool is_randomized = false;
  ASSIGN_OR_RETURN(LinearFit fit, FitLinear(method, cluster, &is_randomized));
  return FinishLinearModel(std::move(fit), is_randomized, method, cluster);
}

bool LinearTakesOneRound(const v1::JobSpec& spec, int64_t features) {
  const v1::PcaOptions options = LinearMethod::Of(spec).options;
  if (AsksForRandomized(options)) return options.passes() == 1 && options.has_components();
  // The exact SVD may need a second round, and wider rows may be better served by randomized mode.
  return !spec.has_svd() && (options.mode() == v1::MODE_REGULAR || IsFast(options) ||
                             features <= kSmallScatterColumns);
}

absl::Status ValidateSvd(const v1::JobSpec& spec) {
  if (IsFast(spec.svd())) return InvalidArgument("`precision=fast` is for `method=pca`");
  if (spec.svd().has_no_center() && !spec.svd().no_center())
    return InvalidArgument("`center=true` is not for `method=svd`");
  return ValidatePcaOptions(spec.svd());
}

}  // namespace

MethodDef PcaMethod() {
  return {
      .id = v1::JobSpec::kPca,
      .traits = {.linear = true, .principal = true, .can_align = true, .takes_weights = true},
      .validate = [](const v1::JobSpec& spec) { return ValidatePcaOptions(spec.pca()); },
      .train =
          [](const v1::JobSpec& spec, Cluster& cluster) {
            const auto train = spec.input().missing() == v1::MISSING_EM ? TrainByEm : TrainLinear;
            return train(LinearMethod::Of(spec), cluster);
          },
      .takes_one_round = LinearTakesOneRound,
      .summaries = {EmSumsDef(), SparseRowsDef()},
  };
}

MethodDef SvdMethod() {
  MethodDef svd = PcaMethod();
  svd.id = v1::JobSpec::kSvd;
  svd.validate = ValidateSvd;
  svd.summaries.clear();
  return svd;
}

absl::StatusOr<LinearFit> FitLinear(const LinearMethod& method, Cluster& cluster,
                                    bool* is_randomized) {
  ASSIGN_OR_RETURN(const Plan plan, MakePlan(method.options, 0, cluster));
  if (plan.solver != Solver::kRandomized) return SolveExactly(plan, method, nullptr, cluster);
  std::optional<LinearFit> fit;
  if (plan.gathers_rows) {
    ASSIGN_OR_RETURN(fit, SolveGathered(method, cluster));
  }
  if (!fit) {
    ASSIGN_OR_RETURN(fit, TryRandomized(method, plan, cluster));
  }
  if (is_randomized != nullptr) *is_randomized = fit.has_value();
  if (fit) return *std::move(fit);
  LinearMethod exact = method;
  exact.options.set_mode(v1::MODE_REGULAR);
  return FitLinear(exact, cluster);
}

absl::StatusOr<v1::Model> TrainPca(const v1::PcaOptions& options, uint64_t seed, Cluster& cluster) {
  return TrainLinear({options, false, seed}, cluster);
}

absl::StatusOr<v1::Model> TrainLinearFrom(const v1::Model& earlier, LinearMethod method,
                                          Cluster& cluster) {
  const std::string version = VersionName(earlier.info());
  const JobShape& shape = cluster.shape();
  if (!TraitsOf(earlier.info().method()).principal)
    return InvalidArgument("{} has no principal components; leave out `warm_start`", version);
  ASSIGN_OR_RETURN(Axes start, At(version, Axes::Of(earlier, Axes::Kind::kPrincipal)));
  // Sparse rows may have gained columns since.
  if (const int64_t width = start.columns.back() + 1;
      width > shape.features || (!shape.sparse && earlier.base_stages() == 0 &&
                                 earlier.info().n_features() != shape.features)) {
    return InvalidArgument("{} has {}, and the data has {}; leave out `warm_start`", version,
                           Counted(std::max(width, earlier.info().n_features()), "feature"),
                           Grouped(shape.features));
  }
  if (earlier.base_stages() == 0) {
    const ColumnNames names(shape.feature_names.begin(), shape.feature_names.end());
    const absl::StatusOr<std::vector<int64_t>> permutation =
        MatchByName({"the data", &names}, {version, &earlier.info().feature_names()});
    if (!permutation.ok())
      return InvalidArgument("{} has other columns than the data; leave out `warm_start`", version);
    start.Renumber(*permutation);
  }
  method.start = &start;
  method.options.set_mode(v1::MODE_RANDOMIZED);
  if (method.options.size_case() == v1::PcaOptions::SIZE_NOT_SET)
    method.options.set_components(earlier.info().n_components());
  ASSIGN_OR_RETURN(v1::Model model, TrainLinear(method, cluster));
  model.mutable_info()->set_warm_start(version);
  return model;
}

absl::Status ValidatePcaOptions(const v1::PcaOptions& options) {
  if (options.mode() == v1::MODE_REGULAR && AsksForRandomized(options))
    return InvalidArgument(
        "`sketch`, `extra_components`, `passes` and `tolerance` are not for `mode=regular`");
  if (options.mle() && AsksForRandomized(options))
    return InvalidArgument("`components=mle` needs every eigenvalue, and so `mode=regular`");
  if (IsFast(options) && options.mle())
    return InvalidArgument(
        "`precision=fast` is not for `components=mle`, which weighs every eigenvalue");
  if (IsFast(options) && AsksForRandomized(options))
    return InvalidArgument(
        "`precision=fast` is only for `mode=regular`, which rules out `sketch`, "
        "`extra_components`, `passes` and `tolerance`");
  return absl::OkStatus();
}

absl::Status CheckPcaSize(const v1::PcaOptions& options, std::optional<int64_t> n, int64_t d) {
  if (n && *n < 2) {
    return InvalidArgument("the data has {}, and a variance needs at least 2", Counted(*n, "row"));
  }
  if (options.mle() && n.value_or(d) < d) {
    return InvalidArgument(
        "`components=mle` needs at least as many rows as features, and the data has n = {} and d = "
        "{}; give a number, or `variance`",
        n.value_or(d), d);
  }
  const int64_t limit = std::min(n.value_or(d), d);
  if (options.components() <= limit) return absl::OkStatus();
  if (!n) {
    return InvalidArgument(
        "k = {} is more than the data allows: it has d = {} features; give `components={}` or "
        "less, "
        "and no more than there are rows",
        options.components(), d, limit);
  }
  return InvalidArgument(
      "k = {} is more than the data allows: it has n = {} rows and d = {} features; give "
      "`components={}` or less",
      options.components(), *n, d, limit);
}

bool AsksForRandomized(const v1::PcaOptions& options) {
  return options.mode() == v1::MODE_RANDOMIZED || options.sketch() != v1::SKETCH_UNSPECIFIED ||
         options.has_extra_components() || options.has_passes() || options.has_tolerance();
}

}  // namespace lowrank
