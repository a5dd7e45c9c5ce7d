#include "common/core/methods/kernel_pca/kernel_options.h"

#include <algorithm>
#include <cmath>

#include "common/base/text.h"
#include "common/core/linalg/eigenpairs.h"
#include "common/core/methods/kernel_pca/kernel.h"
#include "common/core/methods/pca/pca.h"

namespace lowrank {
namespace {

// Some m × m matrices and some copies of the landmarks. A worker needs less than the server.
double BytesFor(int64_t landmarks, const JobShape& shape, double squares, double copies) {
  const auto m = static_cast<double>(landmarks);
  const double row_values = StaysSparse(shape)
                                ? 2 * shape.estimated_values / std::max(shape.estimated_rows, 1.0)
                                : static_cast<double>(shape.features);
  return sizeof(double) * m * (squares * m + copies * row_values);
}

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
                                const JobShape& shape) {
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
  int64_t most = std::min(wanted, kMaxEigenproblem);
  while (most > 0 && !fits(most)) --most;
  if (most == wanted) return absl::OkStatus();
  return ResourceExhausted(
      "{} need about {} on the server and {} on each worker, and the most that fit is {}; give a "
      "smaller `landmarks`",
      Counted(wanted, "landmark"), HumanBytes(BytesFor(wanted, shape, 8, 6)),
      HumanBytes(BytesFor(wanted, shape, 4, 4)), Grouped(most));
}

// Dense products are some 16 times as fast for each term, and sparse ones have density² as many.
bool StaysSparse(const JobShape& shape) {
  return shape.sparse &&
         4 * shape.estimated_values <= shape.estimated_rows * static_cast<double>(shape.features);
}

}  // namespace lowrank
