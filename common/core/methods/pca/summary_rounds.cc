#include "common/core/engine/affine_stage.h"
#include "common/core/engine/select_stage.h"
#include "common/core/linalg/factors.h"
#include "common/core/linalg/products.h"
#include "common/core/methods/pca/linear_model.h"
#include "common/core/methods/pca/scatter.h"
#include "common/core/methods/pca/sufficient_statistics.h"
#include "common/core/summaries/gathered_rows.h"

namespace lowrank {
namespace {

v1::Pass PassOver(const std::vector<int64_t>& columns, const Cluster& cluster, v1::Pass pass = {}) {
  const int64_t features = cluster.shape().features;
  if (!columns.empty() && std::ssize(columns) < features)
    *pass.add_stages() = SelectColumns(features, columns);
  return pass;
}

SufficientStatistics Over(const std::vector<int64_t>& columns, SufficientStatistics summary) {
  if (!columns.empty()) summary.columns = columns;
  return summary;
}

}  // namespace

v1::Pass MomentsPass(Products products) {
  v1::Pass pass;
  pass.mutable_moments()->set_float64_products(products == Products::kFloat64);
  pass.mutable_moments()->set_rounded_products(products == Products::kInt16);
  return pass;
}

absl::StatusOr<SufficientStatistics> SummarizeScatter(const std::vector<int64_t>& columns,
                                                      Products products, Cluster& cluster) {
  ASSIGN_OR_RETURN(Moments moments,
                   cluster.Run<Moments>(PassOver(columns, cluster, MomentsPass(products))));
  return Over(columns, SufficientStatistics::Of(std::move(moments)));
}

absl::StatusOr<SufficientStatistics> SummarizeRows(const std::vector<int64_t>& columns,
                                                   Cluster& cluster) {
  v1::Pass pass = PassOver(columns, cluster);
  pass.mutable_gather();
  ASSIGN_OR_RETURN(GatheredRows gathered, cluster.Run<GatheredRows>(std::move(pass)));
  Matrix rows = gathered.TakeRows();
  Vector weights = Vector::Ones(rows.rows());
  if (const int64_t width = columns.empty() ? cluster.shape().features : std::ssize(columns);
      rows.cols() > width) {
    weights = rows.col(width);
    rows.conservativeResize(Eigen::NoChange, width);
  }
  return Over(columns, SufficientStatistics::OfRows(std::move(rows), weights));
}

// Shifted Cholesky QR (Fukaya and others, 2020). With R₁ = Σ V for XᵀX plus a shift, X R₁⁻¹ is well
// conditioned, and its factor R₂ gives R = R₂ R₁. Unlike a triangle, this R₁ has an inverse that is
// exact to rounding, which U needs.
absl::StatusOr<SufficientStatistics> RefineToFactor(SufficientStatistics scatter,
                                                    Cluster& cluster) {
  const Scatter gram(SufficientStatistics(scatter).ToMoments(), false, false);
  // Above the rounding of XᵀX, so that every shifted eigenvalue is positive.
  const double shift = 64 * kEpsilon * gram.scaling().total;
  if (shift == 0) return scatter;
  ASSIGN_OR_RETURN(const Eigenpairs first, AllEigenpairs(gram.matrix()));
  const Vector lengths = (first.values.cwiseMax(0.0).array() + shift).sqrt();

  v1::Pass pass = PassOver(scatter.columns, cluster, MomentsPass(Products::kFloat64));
  *pass.add_stages() = EncodeLinear(first.vectors, lengths.cwiseInverse());
  ASSIGN_OR_RETURN(Moments moments, cluster.Run<Moments>(std::move(pass)));
  ASSIGN_OR_RETURN(const Matrix second,
                   FactorOf(Scatter(std::move(moments), false, false).matrix()));
  scatter.spread = Product(second * lengths.asDiagonal(), first.vectors);
  scatter.form = SufficientStatistics::Form::kFactorAboutOrigin;
  return scatter;
}

}  // namespace lowrank
