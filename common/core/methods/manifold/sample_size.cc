// The limits that memory and the sample put on a manifold job.
#include <algorithm>
#include <cmath>

#include "common/base/text.h"
#include "common/core/methods/kernel_pca/kernel_options.h"
#include "common/core/methods/manifold/manifold.h"

namespace lowrank {
namespace {

double ValuesPerRow(const JobShape& shape) {
  return StaysSparse(shape) ? 1 + 2 * shape.estimated_values / std::max(shape.estimated_rows, 1.0)
                            : static_cast<double>(shape.features);
}

// For each row: five copies as it is sampled, ordered, scaled and packed for the search; a dozen
// numbers for each edge of the graph and each component; the eigensolver's basis; and its share of
// any m × m matrix.
double FitBytes(const ManifoldJob& job, double rows, double row_values) {
  const auto edges = static_cast<double>(job.options.neighbors()),
             k = static_cast<double>(job.options.components());
  return sizeof(double) * rows *
         (5 * row_values + 12 * std::min(edges, rows) + 12 * std::min(k, rows) + 100 +
          job.square_matrices * rows);
}

}  // namespace

absl::StatusOr<int64_t> SampleSize(const ManifoldJob& job, const JobShape& shape) {
  // A default sample holds at most 512 MiB of float64, but never fewer than 100 rows.
  constexpr double kDefaultValues = 1 << 26;
  const int64_t size = job.given.has_landmarks()
                           ? job.given.landmarks()
                           : std::clamp<int64_t>(std::llround(kDefaultValues / ValuesPerRow(shape)),
                                                 100, job.options.landmarks());
  const int64_t rows = shape.rows.value_or(std::llround(shape.estimated_rows));
  RETURN_IF_ERROR(CheckSampleFits(job, std::min(size, rows), ValuesPerRow(shape), shape));
  return size;
}

absl::Status CheckSampleFits(const ManifoldJob& job, int64_t rows, double row_values,
                             const JobShape& shape) {
  // The graph numbers its edges, in both directions, with 32 bits.
  const auto fits = [&](int64_t count) {
    return FitBytes(job, static_cast<double>(count), row_values) <=
               static_cast<double>(shape.server_memory_bytes) &&
           2 * count * std::min(count, job.options.neighbors() + 1) < INT32_MAX;
  };
  if (fits(rows)) return absl::OkStatus();
  int64_t fitting = rows;
  while (!fits(fitting)) fitting = fitting * 9 / 10;
  return ResourceExhausted(
      "fitting {} by {} needs {} on the server, which has {}; `landmarks={}` would fit",
      Counted(rows, "row"), job.name,
      HumanBytes(FitBytes(job, static_cast<double>(rows), row_values)),
      HumanBytes(static_cast<double>(shape.server_memory_bytes)), fitting);
}

std::string DescribePoints(const ManifoldJob& job, int64_t points) {
  return Counted(points, job.fits_distinct_rows ? "distinct row" : "row");
}

absl::Status AdaptNeighbors(ManifoldJob& job, int64_t points, Cluster& cluster) {
  const int64_t others = points - 1;
  if (job.options.neighbors() <= others) return absl::OkStatus();
  if (job.given.has_neighbors())
    return InvalidArgument(
        "`neighbors` is {}, but each of the {} to fit has only {} others; give fewer",
        job.given.neighbors(), DescribePoints(job, points), others);
  job.options.set_neighbors(others);
  cluster.Warn("`neighbors` is lowered to {}, for {}", others, DescribePoints(job, points));
  return absl::OkStatus();
}

}  // namespace lowrank
