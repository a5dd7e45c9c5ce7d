#include "common/core/methods/random_projection/random_projection.h"

#include <algorithm>
#include <cmath>

#include "common/base/text.h"
#include "common/core/summaries/row_count.h"

namespace lowrank {
namespace {

constexpr int64_t kMaxDimensions = 1'000'000;

absl::StatusOr<int64_t> CountRows(Cluster& cluster) {
  if (cluster.shape().rows) return *cluster.shape().rows;
  v1::Pass pass;
  pass.mutable_count();
  ASSIGN_OR_RETURN(const RowCount rows, cluster.Run<RowCount>(pass));
  return rows.count();
}

// Dasgupta and Gupta's form of the Johnson-Lindenstrauss bound.
absl::StatusOr<int64_t> DimensionsFor(double eps, int64_t n, int64_t d) {
  const double k =
      std::max(1.0, std::floor(4 * std::log(n) / (eps * eps / 2 - eps * eps * eps / 3)));
  if (k <= static_cast<double>(std::min(d, kMaxDimensions))) return static_cast<int64_t>(k);
  return InvalidArgument(
      "`eps={}` for {} takes {:.0f} dimensions, and at most {} would reduce these {}; give a "
      "larger `eps`, or `components`",
      eps, Counted(n, "row"), k, std::min(d, kMaxDimensions), Counted(d, "feature"));
}

}  // namespace

absl::Status ValidateRandomProjectionOptions(const v1::RandomProjectionOptions& options) {
  if (options.has_components() &&
      (options.components() < 1 || options.components() > kMaxDimensions)) {
    return InvalidArgument("`components` is {}; it must be from 1 to {}", options.components(),
                           kMaxDimensions);
  }
  if (options.has_eps() && !(options.eps() > 0 && options.eps() < 1)) {
    return InvalidArgument("`eps` is {}; it must be above 0 and below 1", options.eps());
  }
  if (options.has_density() && !options.sparse())
    return InvalidArgument("`density` is for `distribution=sparse`");
  if (options.has_density() && !(options.density() > 0 && options.density() <= 1)) {
    return InvalidArgument("`density` is {}; it must be above 0 and at most 1", options.density());
  }
  return absl::OkStatus();
}

absl::StatusOr<v1::Model> TrainRandomProjection(const v1::RandomProjectionOptions& options,
                                                uint64_t seed, Cluster& cluster) {
  const int64_t d = cluster.shape().features;
  ASSIGN_OR_RETURN(const int64_t n, CountRows(cluster));
  ASSIGN_OR_RETURN(const int64_t k,
                   options.has_components()
                       ? options.components()
                       : DimensionsFor(options.has_eps() ? options.eps() : 0.1, n, d));
  if (k > d)
    cluster.Warn("k = {} is more than the {}, so nothing is reduced", k, Counted(d, "feature"));

  v1::Model model;
  v1::RandomMapStage& map = *model.add_stages()->mutable_random_map();
  map.set_input_width(d);
  map.set_output_width(k);
  map.set_seed(seed);
  if (options.sparse())
    map.set_density(options.has_density() ? options.density() : 1 / std::sqrt(d));

  // A row is seen only through the entries that its non-zeros meet.
  constexpr double kFewEntries = 30;
  const double row_values = cluster.shape().estimated_values / static_cast<double>(n);
  if (const double met = map.density() * static_cast<double>(k) * row_values;
      options.sparse() && cluster.shape().sparse && met < kFewEntries) {
    cluster.Warn(
        "at a density of {:.2g}, a typical row meets only {:.2g} entries of the matrix, so "
        "distances will be rough; give a higher `density`, or `distribution=gaussian`",
        map.density(), met);
  }

  v1::ModelInfo& info = *model.mutable_info();
  info.set_method("random-projection");
  info.set_n_samples(n);
  info.set_n_features(d);
  info.set_n_components(k);
  info.set_converged(true);
  info.set_distribution(options.sparse() ? "sparse" : "gaussian");
  if (map.has_density()) info.set_density(map.density());
  return model;
}

}  // namespace lowrank
