#include <algorithm>
#include <numbers>
#include <numeric>

#include "common/base/text.h"
#include "common/core/data/stack.h"
#include "common/core/linalg/matrix_tensor.h"
#include "common/core/linalg/products.h"
#include "common/core/methods/kernel_pca/kernel_pca.h"
#include "common/core/model/spectrum.h"
#include "common/core/spec/enum_name.h"

namespace lowrank {
namespace {

bool IsDistanceKernel(const v1::Kernel& kernel) {
  return kernel.kind() == v1::KERNEL_KIND_RBF || kernel.kind() == v1::KERNEL_KIND_LAPLACIAN;
}

// Whether nine landmarks in ten resemble no other, their own copies aside.
bool IsNearlyIdentity(const Matrix& gram) {
  constexpr double kFaint = 0.01;  // A rough threshold, which only decides a warning.
  const Vector similarity = (gram.array() < 1).select(gram, 0).rowwise().sum();
  return gram.minCoeff() < kFaint && 10 * (similarity.array() < kFaint).count() >= 9 * gram.rows();
}

v1::KernelInfo DescribeKernel(const v1::Kernel& kernel) {
  v1::KernelInfo info;
  info.set_name(OptionName(kernel.kind()));
  if (kernel.kind() != v1::KERNEL_KIND_LINEAR) info.set_gamma(kernel.gamma());
  if (kernel.kind() == v1::KERNEL_KIND_POLY) {
    info.set_degree(kernel.degree());
    info.set_coef0(kernel.coef0());
  }
  return info;
}

// What multiplies each component: its sign, and its whitening factor.
Vector GainsOf(const KernelFit& fit, int64_t count, bool whiten) {
  const std::vector<int64_t> used(fit.order.begin(), fit.order.begin() + fit.coefficients.rows());
  const Matrix scores =
      Product(fit.gram(Eigen::indexing::all, used), fit.coefficients).rowwise() + fit.offset;
  Vector gains = Vector::Ones(fit.values.size());
  if (whiten) gains = ReciprocalsOrZero((fit.values / static_cast<double>(count - 1)).cwiseSqrt());
  for (int64_t j = 0; j < gains.size(); ++j) {
    if (HasWrongSign(scores.col(j).transpose())) gains[j] = -gains[j];
  }
  return gains;
}

}  // namespace

Batch InCanonicalOrder(const BatchView& rows) {
  // A key weighs each column by an irrational number, so that different rows seldom tie.
  std::vector<double> keys(rows.rows);
  for (int64_t i = 0; i < rows.rows; ++i) {
    ForEachEntry(rows, i, [&](int64_t column, double value) {
      keys[i] += value / (static_cast<double>(column) + std::numbers::sqrt2);
    });
  }
  std::vector<int64_t> order(rows.rows);
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin(), order.end(),
                   [&](int64_t a, int64_t b) { return keys[a] > keys[b]; });
  return Pick(rows, order);
}

void WarnOfKernelFit(const KernelFit& fit, const v1::Kernel& kernel,
                     const v1::KernelPcaOptions& options, Cluster& cluster) {
  if (IsDistanceKernel(kernel) && IsNearlyIdentity(fit.gram)) {
    cluster.Warn(
        "with gamma {:.6g} the kernel is nearly the identity: rows resemble only themselves, so "
        "the components mean little; give a smaller `gamma`, `gamma=median` or `standardize`",
        kernel.gamma());
  }
  constexpr double kFewDigitsRatio = 1e-10;  // About six of float64's digits are left.
  if (fit.values[0] <= kFewDigitsRatio * fit.trace && fit.residual <= kFewDigitsRatio * fit.trace) {
    const Diagnostic flat =
        Diagnose("the kernel is nearly the same for all rows, so rounding blurs the components");
    kernel.kind() == v1::KERNEL_KIND_LINEAR
        ? cluster.Warn("{}; if the rows differ, rescale the columns", flat)
        : cluster.Warn("{}; if the rows differ, give `standardize` or a larger `gamma`", flat);
  }
  const int64_t rank = (fit.values.array() > 0).count();
  if (rank < fit.values.size()) {
    cluster.Warn("the numerical rank in feature space is {}, which leaves {} with variance 0", rank,
                 Counted(fit.values.size() - rank, "component"));
  }
  const double kept = fit.values.sum();
  if (kept < options.variance() * (kept + fit.residual)) {
    cluster.Warn("the landmarks explain only {:.3g} of the variance; give more `landmarks`",
                 kept / (kept + fit.residual));
  }
}

v1::Model MakeKernelModel(const KernelFit& fit, int64_t count, const v1::Kernel& kernel,
                          const v1::KernelPcaOptions& options) {
  v1::Model model;
  v1::ModelInfo& info = *model.mutable_info();

  info.set_n_samples(count);
  info.set_n_features(kernel.frame().width());
  info.set_n_components(fit.values.size());
  info.set_converged(true);
  info.set_centered(!options.no_center());
  info.set_standardized(options.standardize());
  info.set_whitened(options.whiten());
  *info.mutable_spectrum() =
      MakeSpectrum(static_cast<double>(count), fit.values, fit.residual, count);
  v1::KernelInfo& about = *info.mutable_kernel() = DescribeKernel(kernel);
  about.set_sampling(count <= MaxLandmarks(options) ? "all"
                                                    : OptionName(WithDefaults(options).sampling()));
  about.set_n_landmarks(fit.landmarks.rows());
  about.set_residual(fit.residual);

  const Vector gains = GainsOf(fit, count, options.whiten());
  v1::KernelStage& stage = *model.add_stages()->mutable_kernel();
  *stage.mutable_kernel() = kernel;
  *stage.mutable_landmarks() = EncodeLandmarks(fit.landmarks.view(), fit.order);
  *stage.mutable_coefficients() = EncodeMatrix(fit.coefficients * gains.asDiagonal());
  *stage.mutable_offset() = EncodeVector(fit.offset.cwiseProduct(gains));
  return model;
}

}  // namespace lowrank
