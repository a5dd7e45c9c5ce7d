#include <algorithm>
#include <cmath>
#include <vector>

#include "common/core/data/tensor.h"
#include "common/core/linalg/matrix_tensor.h"
#include "common/core/methods/kernel_pca/kernel.h"
#include "common/core/methods/kernel_pca/kernel_pca.h"
#include "common/core/model/standardization.h"

namespace lowrank {
namespace {

// Whether the model is invariant under a translation of all the rows.
bool IgnoresOrigin(const v1::KernelPcaOptions& options) {
  const v1::KernelKind kind = WithDefaults(options).kernel();
  return kind == v1::KERNEL_KIND_RBF || kind == v1::KERNEL_KIND_LAPLACIAN ||
         (kind == v1::KERNEL_KIND_LINEAR && !options.no_center());
}

// A mean far above its column's deviation would cost digits, so it is subtracted where allowed.
// Above two deviations a column is over 80% non-zero, so sparse rows gain few entries. Other means
// are subtracted only if standardising needs it.
v1::Frame ChooseScaling(const v1::KernelPcaOptions& options,
                        const CrossMoments::Values& column_stats, bool sparse, int64_t width) {
  v1::Frame scaling;
  scaling.set_width(width);
  scaling.set_sparse(sparse);
  const bool ignores_origin = IgnoresOrigin(options);
  if (!ignores_origin && !options.standardize()) return scaling;

  const Vector& mean = column_stats.mean;
  const Vector scale =
      Standardization(column_stats.weight, mean, column_stats.squares, true, options.standardize())
          .scale;
  const Vector deviation = (column_stats.squares / column_stats.weight).cwiseSqrt();
  const Vector shift = ignores_origin || scaling.sparse()
                           ? (mean.array().abs() > 2 * deviation.array()).select(mean, 0)
                           : mean;
  std::vector<int64_t> slots, columns;
  for (int64_t slot = 0; slot < mean.size(); ++slot) {
    if (!options.standardize() && shift[slot] == 0) continue;
    slots.push_back(slot);
    columns.push_back(column_stats.columns[slot]);
  }
  if (slots.empty()) return scaling;

  const auto encode = [&](const Vector& values, double elsewhere) {
    if (scaling.sparse()) return EncodeVector(values(slots));
    Vector all = Vector::Constant(width, elsewhere);
    all(columns) = values(slots);
    return EncodeVector(all);
  };
  if (scaling.sparse()) *scaling.mutable_columns() = EncodeColumns(columns);
  if (!shift.isZero(0)) *scaling.mutable_shift() = encode(shift, 0);
  if (options.standardize()) *scaling.mutable_scale() = encode(scale, 1);
  if (scaling.sparse() && !ignores_origin)
    *scaling.mutable_offset() = encode((mean - shift).cwiseQuotient(scale), 0);
  return scaling;
}

}  // namespace

v1::Frame DistanceScaling(bool standardize, const CrossMoments& column_stats, bool sparse,
                          int64_t width) {
  v1::KernelPcaOptions options;
  options.set_kernel(v1::KERNEL_KIND_RBF);
  options.set_standardize(standardize);
  return ChooseScaling(options, column_stats.values(), sparse, width);
}

v1::Kernel ChooseKernel(const v1::KernelPcaOptions& options, const CrossMoments& column_stats,
                        const JobShape& shape) {
  v1::Kernel kernel;
  kernel.set_kind(WithDefaults(options).kernel());
  *kernel.mutable_frame() =
      ChooseScaling(options, column_stats.values(), StaysSparse(shape), shape.features);
  if (kernel.kind() != v1::KERNEL_KIND_LINEAR)
    kernel.set_gamma(options.has_gamma() ? options.gamma()
                                         : 1 / static_cast<double>(shape.features));
  if (kernel.kind() == v1::KERNEL_KIND_POLY) {
    kernel.set_degree(WithDefaults(options).degree());
    kernel.set_coef0(WithDefaults(options).coef0());
  }
  return kernel;
}

absl::Status SetMedianGamma(const BatchView& sample, const SimdKernels& simd, v1::Kernel& kernel) {
  ASSIGN_OR_RETURN(const Kernel decoded, Kernel::FromProto(kernel, simd));
  ASSIGN_OR_RETURN(const Matrix distances, MeasureMatrix(decoded, sample));
  std::vector<double> pairs;
  for (int64_t i = 0; i < sample.rows; ++i) {
    const auto earlier = distances.row(i).head(i);
    std::copy_if(earlier.begin(), earlier.end(), std::back_inserter(pairs),
                 [](double distance) { return std::isnormal(distance); });
  }
  if (pairs.empty()) return absl::OkStatus();
  const auto middle = pairs.begin() + std::ssize(pairs) / 2;
  std::nth_element(pairs.begin(), middle, pairs.end());
  const double below = pairs.size() % 2 == 0 ? *std::max_element(pairs.begin(), middle) : *middle;
  kernel.set_gamma(2 / (below + *middle));
  return absl::OkStatus();
}

}  // namespace lowrank
