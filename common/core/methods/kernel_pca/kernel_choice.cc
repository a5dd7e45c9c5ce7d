#include "common/core/methods/kernel_pca/kernel_choice.h"

#include <algorithm>
#include <cmath>
#include <vector>

#include "common/core/data/tensor.h"
#include "common/core/linalg/matrix_tensor.h"
#include "common/core/methods/kernel_pca/kernel.h"
#include "common/core/methods/kernel_pca/kernel_options.h"
#include "common/core/model/standardization.h"

namespace lowrank {
namespace {

// Whether moving every row alike leaves the model as it is.
bool IgnoresOrigin(const v1::KernelPcaOptions& options) {
  const v1::KernelKind kind = WithDefaults(options).kernel();
  return kind == v1::KERNEL_KIND_RBF || kind == v1::KERNEL_KIND_LAPLACIAN ||
         (kind == v1::KERNEL_KIND_LINEAR && !options.no_center());
}

// A mean that dwarfs its column's spread would cost digits, so it comes off wherever it may. Such a
// column is seldom 0. Other means come off only if standardising needs it.
v1::Frame ChooseFrame(const v1::KernelPcaOptions& options, const CrossMoments::Values& survey,
                      bool sparse, int64_t width) {
  v1::Frame frame;
  frame.set_width(width);
  frame.set_sparse(sparse);
  const bool ignores_origin = IgnoresOrigin(options);
  if (!ignores_origin && !options.standardize()) return frame;

  const Vector& mean = survey.mean;
  const Vector scale =
      Standardization(survey.weight, mean, survey.squares, true, options.standardize()).scale;
  const Vector spread = (survey.squares / survey.weight).cwiseSqrt();
  const Vector shift = ignores_origin || frame.sparse()
                           ? (mean.array().abs() > 2 * spread.array()).select(mean, 0)
                           : mean;
  std::vector<int64_t> slots, columns;
  for (int64_t slot = 0; slot < mean.size(); ++slot) {
    if (!options.standardize() && shift[slot] == 0) continue;
    slots.push_back(slot);
    columns.push_back(survey.columns[slot]);
  }
  if (slots.empty()) return frame;

  const auto encode = [&](const Vector& values, double elsewhere) {
    if (frame.sparse()) return EncodeVector(values(slots));
    Vector all = Vector::Constant(width, elsewhere);
    all(columns) = values(slots);
    return EncodeVector(all);
  };
  if (frame.sparse()) *frame.mutable_columns() = EncodeColumns(columns);
  if (!shift.isZero(0)) *frame.mutable_shift() = encode(shift, 0);
  if (options.standardize()) *frame.mutable_scale() = encode(scale, 1);
  if (frame.sparse() && !ignores_origin)
    *frame.mutable_offset() = encode((mean - shift).cwiseQuotient(scale), 0);
  return frame;
}

}  // namespace

v1::Frame DistanceFrame(bool standardize, const CrossMoments& survey, bool sparse, int64_t width) {
  v1::KernelPcaOptions options;
  options.set_kernel(v1::KERNEL_KIND_RBF);
  options.set_standardize(standardize);
  return ChooseFrame(options, survey.values(), sparse, width);
}

v1::Kernel ChooseKernel(const v1::KernelPcaOptions& options, const CrossMoments& survey,
                        const JobShape& shape) {
  v1::Kernel kernel;
  kernel.set_kind(WithDefaults(options).kernel());
  *kernel.mutable_frame() =
      ChooseFrame(options, survey.values(), StaysSparse(shape), shape.features);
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
  ASSIGN_OR_RETURN(const Matrix distances, MeasureMatrix(decoded, decoded.measure(), sample));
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
