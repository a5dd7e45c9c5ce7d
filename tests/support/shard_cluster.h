// Helpers for testing methods.
#pragma once

#include <algorithm>
#include <cmath>

#include "common/core/engine/chain.h"
#include "common/core/engine/local_cluster.h"
#include "common/core/linalg/matrix_tensor.h"
#include "common/core/methods/pca/pca.h"
#include "tests/support/matrices.h"
#include "tests/support/status_matchers.h"

namespace lowrank {

// A LocalCluster that folds each shard on a thread of its own and merges them, as workers would. It
// skips the float64 warm-up, so that small float32 inputs meet the kernel that large ones do.
class ShardCluster final : public LocalCluster {
 public:
  explicit ShardCluster(const std::vector<Matrix>& shards, DType dtype = DType::kFloat64,
                        bool sparse = false)
      : LocalCluster(DatasetOf(shards, dtype, sparse),
                     ExecutionContext({.threads = static_cast<int>(shards.size()),
                                       .memory_bytes = int64_t{1} << 30})) {}

  const JobShape& shape() const override { return job_shape; }
  void AddWarning(Diagnostic warning) override { warnings.push_back(Render(warning)); }

  MadeSummary RunRound(v1::Pass pass) override {
    ++rounds;
    float32_rounds += pass.cross().float32_products() ? 1 : 0;
    if (pass.has_moments()) pass.mutable_moments()->set_skip_warm_up(true);
    return LocalCluster::RunRound(std::move(pass));
  }

  JobShape job_shape = LocalCluster::shape();
  std::vector<std::string> warnings;
  int rounds = 0;
  int float32_rounds = 0;

 private:
  static Dataset DatasetOf(const std::vector<Matrix>& shards, DType dtype, bool sparse) {
    const auto batches = std::make_shared<std::vector<Batch>>();
    JobShape shape{.features = shards[0].cols(), .rows = std::nullopt, .sparse = sparse};
    for (const Matrix& shard : shards) {
      if (shard.rows() > 0)
        batches->push_back(sparse ? ToSparseBatch(shard, dtype) : ToBatch(shard, dtype));
      shape.estimated_rows += static_cast<double>(shard.rows());
      shape.estimated_values +=
          static_cast<double>(sparse ? (shard.array() != 0).count() : shard.size());
    }
    return {shape, std::ssize(*batches), [batches](int64_t partition, const Dataset::Sink& sink) {
              BatchView rows = (*batches)[partition].view();
              rows.stream = partition << 32;
              return sink(rows);
            }};
  }
};

inline v1::PcaOptions KeepComponents(int64_t k) {
  v1::PcaOptions options;
  options.set_components(k);
  return options;
}

inline v1::Model Fit(const std::vector<Matrix>& shards, const v1::PcaOptions& options = {}) {
  ShardCluster cluster(shards);
  return Must(TrainPca(options, 0, cluster));
}

inline Vector VariancesOf(const v1::Model& model) {
  const auto& variances = model.info().spectrum().explained_variance();
  return Eigen::Map<const Vector>(variances.data(), variances.size());
}

inline Matrix ComponentsOf(const v1::Model& model) {
  return Must(ViewMatrix("", model.stages(0).affine().components(), kAnySize, kAnySize));
}

// Rows whose sample variances along the rows of `axes` are exactly `variances`.
inline Matrix Planted(const Vector& variances, const Matrix& axes, int64_t pairs, uint64_t seed) {
  const Matrix scores = OrthonormalRows(variances.size(), pairs, seed).transpose();
  const Vector lengths = (variances * (static_cast<double>(pairs) - 0.5)).cwiseSqrt();
  const Matrix half = Matrix(scores * lengths.asDiagonal()).lazyProduct(axes);
  return (Matrix(2 * pairs, axes.cols()) << half, -half).finished();
}

}  // namespace lowrank
