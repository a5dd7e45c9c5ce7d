#include <cmath>

#include "common/base/text.h"
#include "common/core/linalg/columns.h"
#include "common/core/linalg/factors.h"
#include "common/core/methods/pca/sufficient_statistics.h"

namespace lowrank {
namespace {

using Form = SufficientStatistics::Form;

// Of a matrix of that size there are the two parts, their sum, the stored copy and the solver's.
absl::Status CheckRoom(int64_t rows, int64_t columns, int64_t memory_bytes) {
  constexpr double kCopies = 6;
  const double bytes =
      kCopies * sizeof(double) * static_cast<double>(rows) * static_cast<double>(columns);
  if (bytes <= static_cast<double>(memory_bytes) && std::min(rows, columns) <= kMaxEigenproblem)
    return absl::OkStatus();
  return ResourceExhausted(
      "merging summaries of {} needs {} on the server, which has {}; give `mode=randomized` and a "
      "small `components`",
      Counted(columns, "column"), HumanBytes(bytes), HumanBytes(static_cast<double>(memory_bytes)));
}

absl::StatusOr<SufficientStatistics> MergeScatters(SufficientStatistics one,
                                                   SufficientStatistics other) {
  std::vector<int64_t> columns = one.columns;
  Moments sum = std::move(one).ToMoments();
  RETURN_IF_ERROR(sum.Merge(std::move(other).ToMoments()));
  SufficientStatistics merged = SufficientStatistics::Of(std::move(sum));
  merged.columns = std::move(columns);
  return merged;
}

// Chan's formula adds (w₁w₂/w) δᵀδ, with δ = μ₂ − μ₁, which for factors is one more row.
SufficientStatistics MergeFactors(SufficientStatistics one, const SufficientStatistics& other) {
  const double share = other.weight / (one.weight + other.weight);
  const Vector delta = other.mean - one.mean;
  const Vector between = std::sqrt(one.weight * share) * delta;
  const bool about_origin =
      one.form == Form::kFactorAboutOrigin || other.form == Form::kFactorAboutOrigin;
  Vector last_row = about_origin ? Vector::Zero(delta.size()) : between;
  if (one.form != other.form) {
    const SufficientStatistics& centered = one.form == Form::kFactor ? one : other;
    last_row = std::sqrt(centered.weight) * centered.mean;
  }
  Matrix stacked(one.spread.rows() + other.spread.rows() + 1, delta.size());
  stacked << one.spread, other.spread, last_row;

  one.count += other.count;
  one.weight += other.weight;
  one.mean += share * delta;
  one.squares += other.squares + between.cwiseAbs2();
  one.form = about_origin ? Form::kFactorAboutOrigin : Form::kFactor;
  one.spread = std::move(stacked);
  one.is_exact = one.is_exact && other.is_exact;
  return one;
}

absl::StatusOr<Matrix> AtMostSquare(Matrix factor) {
  if (factor.rows() <= factor.cols()) return factor;
  ASSIGN_OR_RETURN(const Eigenpairs pairs,
                   TopOfFactor(factor, [](const Vector& values) { return values.size(); }));
  return Matrix(pairs.values.cwiseSqrt().asDiagonal() * pairs.vectors);
}

}  // namespace

absl::StatusOr<SufficientStatistics> Merge(SufficientStatistics one, SufficientStatistics other,
                                           bool is_svd, int64_t memory_bytes) {
  if (other.count > INT64_MAX - one.count)
    return InvalidArgument("there are too many rows to count");
  const std::vector<int64_t> columns = UnionOf(one.columns, other.columns);
  const int64_t m = std::ssize(columns), rows = one.spread.rows() + other.spread.rows() + 1;
  const bool as_scatter =
      one.is_exact && other.is_exact &&
      (one.form == Form::kScatter || other.form == Form::kScatter || (rows >= m && !is_svd));
  RETURN_IF_ERROR(CheckRoom(as_scatter ? m : rows, m, memory_bytes));
  for (SufficientStatistics* part : {&one, &other}) {
    // Its factor, of the columns that it has, is smaller than its scatter over all.
    if (!as_scatter && part->form == Form::kScatter) {
      ASSIGN_OR_RETURN(part->spread, FactorOf(part->spread));
      part->form = Form::kFactor;
    }
    part->Widen(columns);
  }
  if (as_scatter) return MergeScatters(std::move(one), std::move(other));
  SufficientStatistics merged = MergeFactors(std::move(one), other);
  if (is_svd) {
    ASSIGN_OR_RETURN(merged.spread, AtMostSquare(std::move(merged.spread)));
  }
  return merged;
}

}  // namespace lowrank
