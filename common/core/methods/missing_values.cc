#include "common/core/methods/missing_values.h"

#include "common/base/text.h"
#include "common/core/engine/mean_imputer.h"
#include "common/core/engine/staged_cluster.h"
#include "common/core/model/axes.h"

namespace lowrank {
namespace {

absl::StatusOr<v1::Means> FindMeans(const std::optional<ColumnMeans>& earlier, Cluster& cluster) {
  if (!cluster.shape().has_files) {
    if (earlier) return earlier->ToMeans();
    return UnknownMeansError();
  }
  v1::Pass pass;
  pass.mutable_means();
  ASSIGN_OR_RETURN(ColumnMeans means, cluster.Run<ColumnMeans>(pass));
  if (earlier) RETURN_IF_ERROR(means.Merge(*earlier));
  const std::optional<int64_t> empty = means.FirstEmpty();
  if (!empty) return means.ToMeans();
  const std::vector<std::string>& names = cluster.shape().feature_names;
  return InvalidArgument(
      "feature {} is missing in every row, and so has no mean; leave it out with `exclude`",
      *empty < std::ssize(names) ? Quoted(names[*empty]) : std::to_string(*empty + 1));
}

}  // namespace

absl::StatusOr<v1::Model> TrainWithPolicy(v1::Missing policy, const Trainer& train,
                                          const std::optional<ColumnMeans>& earlier,
                                          Cluster& cluster) {
  if (policy == v1::MISSING_MEAN) {
    ASSIGN_OR_RETURN(const v1::Means means, FindMeans(earlier, cluster));
    ImputedCluster filled(cluster, means);
    ASSIGN_OR_RETURN(v1::Model model, train(filled));
    *model.mutable_means() = means;
    return model;
  }
  ASSIGN_OR_RETURN(v1::Model model, train(cluster));
  if (policy == v1::MISSING_DROP && !MeansOf(model)) {
    ASSIGN_OR_RETURN(*model.mutable_means(), FindMeans(earlier, cluster));
  }
  return model;
}

}  // namespace lowrank
