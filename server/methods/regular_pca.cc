#include "server/methods/regular_pca.h"

#include <algorithm>
#include <optional>

#include "common/base/text.h"
#include "server/methods/linear_model.h"
#include "server/methods/pca_options.h"
#include "server/methods/scatter.h"

namespace lowrank {
namespace {

v1::Pass MomentsPass(bool float64_products) {
  v1::Pass pass;
  pass.mutable_moments()->set_float64_products(float64_products);
  return pass;
}

absl::Status CheckMemory(const JobShape& shape) {
  const int64_t d = shape.features;
  // The scatter, the solver's copy, its vectors and its workspace.
  const double server_bytes =
      4.0 * sizeof(double) * static_cast<double>(d) * static_cast<double>(d);
  // One thread's summarizer, and the triangle that it sends.
  const double worker_bytes = 1.5 * SummarizerBytes(MomentsPass(false), d);
  const auto server_has = static_cast<double>(shape.server_memory_bytes);
  const auto worker_has = static_cast<double>(shape.worker_memory_bytes);
  if (server_bytes > server_has || worker_bytes > worker_has) {
    return ResourceExhausted(
        "regular PCA of {} needs {} on the server, which has {}, and {} on each worker, of which "
        "the smallest has {}; use fewer features or more memory",
        Counted(d, "feature"), HumanBytes(server_bytes), HumanBytes(server_has),
        HumanBytes(worker_bytes), HumanBytes(worker_has));
  }
  if (d > kLargestEigenproblem) {
    return ResourceExhausted("regular PCA takes at most {}, and the data has {}",
                             Counted(kLargestEigenproblem, "feature"), Grouped(d));
  }
  return absl::OkStatus();
}

// Nothing if float32 products were used and proved too coarse.
absl::StatusOr<std::optional<LinearFit>> Fit(const v1::PcaOptions& options, bool float64_products,
                                             Cluster& cluster) {
  ASSIGN_OR_RETURN(Moments moments, cluster.Run<Moments>(MomentsPass(float64_products)));
  RETURN_IF_ERROR(CheckPcaSize(options, moments.count(), moments.width()));
  const int64_t most = std::min(moments.count(), moments.width());

  const Scatter scatter(std::move(moments), !options.no_center(), options.standardize());
  ASSIGN_OR_RETURN(Eigenpairs pairs, TopEigenpairs(scatter.matrix(), [&](const Vector& values) {
                     return ComponentsToKeep(options, values, values.sum(), most);
                   }));
  if (!float64_products && scatter.Float32IsTooCoarse(pairs)) return std::nullopt;
  scatter.ZeroRoundingNoise(pairs);

  const int64_t k = pairs.vectors.rows();
  return LinearFit{.count = scatter.count(),
                   .center = scatter.center(),
                   .scale = scatter.scale(),
                   .values = pairs.values.head(k),
                   .components = std::move(pairs.vectors),
                   .remainder = pairs.values.segment(k, most - k).sum()};
}

}  // namespace

absl::StatusOr<v1::Model> TrainRegularPca(const v1::PcaOptions& options, Cluster& cluster) {
  const JobShape& shape = cluster.shape();
  RETURN_IF_ERROR(CheckPcaSize(options, shape.rows, shape.features));
  RETURN_IF_ERROR(CheckMemory(shape));

  std::optional<LinearFit> fit;
  for (bool float64_products = false; !fit; float64_products = true) {
    ASSIGN_OR_RETURN(fit, Fit(options, float64_products, cluster));
  }
  if (const int64_t rank = (fit->values.array() > 0).count(); rank < fit->values.size()) {
    cluster.Warn(fmt::format("the data's numerical rank is {}, which leaves {} with variance 0",
                             rank, Counted(fit->values.size() - rank, "component")));
  }
  v1::Model model = MakeLinearModel(*std::move(fit), options);
  model.mutable_info()->set_method("pca");
  model.mutable_info()->set_mode("regular");
  model.mutable_info()->set_converged(true);
  return model;
}

}  // namespace lowrank
