
#include <algorithm>
#include <cmath>

#include "common/base/text.h"
#include "common/core/methods/random_projection/random_matrix.h"
#include "common/core/spec/method.h"
#include "common/core/spec/options.h"
#include "common/core/summaries/row_count.h"

namespace lowrank {
namespace {

absl::StatusOr<int64_t> CountRows(Cluster& cluster) {
  if (cluster.shape().rows) return *cluster.shape().rows;
  v1::Pass pass;
  pass.mutable_count();
  ASSIGN_OR_RETURN(const RowCount rows, cluster.Run<RowCount>(pass));
  return rows.count();
}

// Dasgupta and Gupta's form of the Johnson-Lindenstrauss bound.
absl::StatusOr<int64_t> DimensionsFor(double eps, int64_t n, int64_t d) {
  const auto dimensions = [n](double share) {
    return std::max(1.0,
                    std::floor(4 * std::log(n) / (share * share / 2 - share * share * share / 3)));
  };
  const double k = dimensions(eps);
  // The schema's limit on `components`.
  constexpr int64_t kMaxDimensions = 1'000'000;
  const int64_t limit = std::min(d, kMaxDimensions);
  if (k <= static_cast<double>(limit)) return static_cast<int64_t>(k);
  const Diagnostic error = Diagnose(
      "`eps={}` for {} takes {:.0f} dimensions, and at most {} would reduce these {}; give "
      "`components` in place of `eps`",
      eps, Counted(n, "row"), k, limit, Counted(d, "feature"));
  for (int percent = 1; percent < 100; ++percent) {
    if (dimensions(percent / 100.0) <= static_cast<double>(limit))
      return InvalidArgument("{}; give a larger `eps={}`", error, percent / 100.0);
  }
  return InvalidArgument("{}", error);
}

absl::Status ValidateRandomProjection(const v1::JobSpec& spec) {
  if (spec.random_projection().sparse() || !spec.random_projection().has_density())
    return absl::OkStatus();
  return InvalidArgument("`density` is for `distribution=sparse`");
}

// The matrix is stored as its seed. Rows are read only if nothing else tells their number.
absl::StatusOr<v1::Model> TrainRandomProjection(const v1::JobSpec& spec, Cluster& cluster) {
  const v1::RandomProjectionOptions options = WithDefaults(spec.random_projection());
  const int64_t d = cluster.shape().features;
  ASSIGN_OR_RETURN(const int64_t n, CountRows(cluster));
  ASSIGN_OR_RETURN(const int64_t k, options.has_components() ? options.components()
                                                             : DimensionsFor(options.eps(), n, d));
  if (k > d)
    cluster.Warn("k = {} is more than the {}, so nothing is reduced", k, Counted(d, "feature"));

  v1::Model model;
  v1::RandomMapStage& map = *model.add_stages()->mutable_random_map();
  map.set_input_width(d);
  map.set_output_width(k);
  map.set_seed(spec.seed());
  if (options.sparse())
    map.set_density(options.has_density() ? options.density() : 1 / std::sqrt(d));

  // A row's squared length is estimated from the entries that its non-zeros meet, with a relative
  // error of the order of 1 / √entries: about 20% at this threshold.
  constexpr double kFewEntries = 30;
  const double row_values = cluster.shape().estimated_values / static_cast<double>(n);
  if (const double met = map.density() * static_cast<double>(k) * row_values;
      options.sparse() && cluster.shape().sparse && met < kFewEntries) {
    cluster.Warn(
        "at a density of {:.2g}, a typical row meets only {:.2g} entries of the matrix, so "
        "distances will be rough; give a higher `density`, or `distribution=gaussian` without "
        "`density`",
        map.density(), met);
  }

  v1::ModelInfo& info = *model.mutable_info();

  info.set_n_samples(n);

  info.set_n_components(k);
  info.set_converged(true);
  info.set_distribution(options.sparse() ? "sparse" : "gaussian");
  if (map.has_density()) info.set_density(map.density());
  return model;
}

}  // namespace

MethodDef RandomProjectionMethod() {
  return {.id = v1::JobSpec::kRandomProjection,
          .validate = ValidateRandomProjection,
          .train = TrainRandomProjection,
          .takes_one_round = [](const v1::JobSpec&, int64_t) { return true; },
          .stages = {{v1::Stage::kRandomMap, MakeRandomMapStage}}};
}

}  // namespace lowrank
