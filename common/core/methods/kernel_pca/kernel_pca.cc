#include "common/core/methods/kernel_pca/kernel_pca.h"

#include <algorithm>

#include "common/base/text.h"
#include "common/core/linalg/eigenpairs.h"
#include "common/core/methods/kernel_pca/kernel.h"
#include "common/core/methods/pca/pca.h"
#include "common/core/model/degenerate_fits.h"
#include "common/core/spec/method.h"

namespace lowrank {
namespace {

// Estimates the memory for m landmarks, as `squares` m × m matrices and `copies` of the landmarks.
double BytesFor(int64_t landmarks, const JobShape& shape, double squares, double copies) {
  const auto m = static_cast<double>(landmarks);
  const double row_values = StaysSparse(shape)
                                ? 2 * shape.estimated_values / std::max(shape.estimated_rows, 1.0)
                                : static_cast<double>(shape.features);
  return sizeof(double) * m * (squares * m + copies * row_values);
}

// Their pairs give a median to a few percent.
constexpr int64_t kRowsForMedian = 512;

}  // namespace

absl::Status ValidateKernelPcaOptions(const v1::KernelPcaOptions& options) {
  const v1::KernelKind kind = WithDefaults(options).kernel();
  if (kind != v1::KERNEL_KIND_POLY && (options.has_degree() || options.has_coef0()))
    return InvalidArgument("`degree` and `coef0` are only for `kernel=poly`");
  if (kind == v1::KERNEL_KIND_LINEAR && (options.has_gamma() || options.median_gamma()))
    return InvalidArgument("`kernel=linear` does not use `gamma`; leave it out");
  if (kind == v1::KERNEL_KIND_POLY && options.median_gamma())
    return InvalidArgument("`gamma=median` is only for `kernel=rbf` and laplacian; give a number");
  if (options.components() > MaxLandmarks(options)) {
    return InvalidArgument(
        "k = {} needs at least as many landmarks, and there are {}; raise `landmarks` or lower "
        "`components`",
        options.components(), MaxLandmarks(options));
  }
  return absl::OkStatus();
}

int64_t MaxLandmarks(const v1::KernelPcaOptions& options) {
  if (options.has_landmarks()) return options.landmarks();
  return std::max(WithDefaults(options).landmarks(),
                  4 * std::min(options.components(), INT64_MAX / 4));
}

v1::PcaOptions InFeatureSpace(const v1::KernelPcaOptions& options) {
  v1::PcaOptions linear;
  if (options.has_components()) linear.set_components(options.components());
  if (options.has_variance()) linear.set_variance(options.variance());
  linear.set_no_center(options.no_center());
  linear.set_whiten(options.whiten());
  return linear;
}

absl::Status CheckKernelPcaSize(const v1::KernelPcaOptions& options, int64_t rows,
                                Cluster& cluster) {
  const JobShape& shape = cluster.shape();
  RETURN_IF_ERROR(CheckPcaSize({}, rows, shape.features));
  if (options.components() > rows) {
    return InvalidArgument(
        "k = {} is more than the data allows: it has n = {} rows; give `components={}` or less",
        options.components(), rows, rows);
  }
  const auto fits = [&](int64_t m) {
    return BytesFor(m, shape, 8, 6) <= static_cast<double>(shape.server_memory_bytes) &&
           BytesFor(m, shape, 4, 4) <= static_cast<double>(shape.worker_memory_bytes);
  };
  const int64_t wanted = std::min(rows, MaxLandmarks(options));
  int64_t limit = std::min(wanted, kMaxEigenproblem);
  while (limit > 0 && !fits(limit)) --limit;
  if (limit == wanted) return cluster.ReserveMemory(BytesFor(wanted, shape, 8, 6));
  return ResourceExhausted(
      "{} need about {} on the server and {} on each worker, and the most that fit is {}; give a "
      "smaller `landmarks`",
      Counted(wanted, "landmark"), HumanBytes(BytesFor(wanted, shape, 8, 6)),
      HumanBytes(BytesFor(wanted, shape, 4, 4)), Grouped(limit));
}

// Dense products are about 16 times as fast for each term, and sparse ones have density² times as
// many terms. They break even at a density of 1/4.
bool StaysSparse(const JobShape& shape) {
  return shape.sparse &&
         4 * shape.estimated_values <= shape.estimated_rows * static_cast<double>(shape.features);
}

double ValuesPerRow(const JobShape& shape) {
  return StaysSparse(shape) ? 1 + 2 * shape.estimated_values / std::max(shape.estimated_rows, 1.0)
                            : static_cast<double>(shape.features);
}

absl::StatusOr<v1::Model> TrainKernelPca(const v1::KernelPcaOptions& options, uint64_t seed,
                                         Cluster& cluster) {
  ASSIGN_OR_RETURN(const CrossMoments column_stats, RunColumnStats(cluster));
  return TrainKernelPca(options, column_stats, seed, cluster);
}

// Choose landmarks, and then find the best subspace in their span.
absl::StatusOr<v1::Model> TrainKernelPca(const v1::KernelPcaOptions& options,
                                         const CrossMoments& column_stats, uint64_t seed,
                                         Cluster& cluster) {
  const int64_t n = column_stats.count();
  const SimdKernels& simd = cluster.context().simd();
  RETURN_IF_ERROR(CheckKernelPcaSize(options, n, cluster));
  if (!options.standardize())
    WarnOfDominantColumn(column_stats.values().columns, column_stats.values().squares, cluster);
  v1::Kernel kernel = ChooseKernel(options, column_stats, cluster.shape());
  RowSampler sampler(cluster, seed, kernel.frame().sparse());
  if (options.median_gamma()) {
    ASSIGN_OR_RETURN(const Batch sample, sampler.Draw(kRowsForMedian));
    RETURN_IF_ERROR(SetMedianGamma(sample.view(), simd, kernel));
  }

  KernelFit fit;
  if (n <= MaxLandmarks(options)) {
    ASSIGN_OR_RETURN(const Batch rows, sampler.Draw(n));
    ASSIGN_OR_RETURN(
        fit, SolveOnAllRows(InFeatureSpace(options), kernel, InCanonicalOrder(rows.view()), simd));
  } else {
    ASSIGN_OR_RETURN(const Batch landmarks,
                     SampleLandmarks(options, kernel, seed, sampler, cluster));
    ASSIGN_OR_RETURN(LandmarkSpan span,
                     LandmarkSpan::Of(kernel, InCanonicalOrder(landmarks.view()), simd));
    ASSIGN_OR_RETURN(fit, SolveInSpan(InFeatureSpace(options), std::move(span), cluster));
  }
  WarnOfKernelFit(fit, kernel, options, cluster);
  return MakeKernelModel(fit, n, kernel, options);
}

MethodDef KernelPcaMethod() {
  return {.id = v1::JobSpec::kKernelPca,
          .traits = {.can_align = true},
          .validate =
              [](const v1::JobSpec& spec) { return ValidateKernelPcaOptions(spec.kernel_pca()); },
          .train =
              [](const v1::JobSpec& spec, Cluster& cluster) {
                return TrainKernelPca(spec.kernel_pca(), spec.seed(), cluster);
              },
          .stages = {{v1::Stage::kKernel, MakeKernelStage},
                     {v1::Stage::kSpan, MakeSpanStage},
                     {v1::Stage::kEmbedding, MakeEmbeddingStage}}};
}

}  // namespace lowrank
