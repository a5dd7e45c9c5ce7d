#include <algorithm>

#include "common/codec/matrix_tensor.h"
#include "common/linalg/factors.h"
#include "common/linalg/products.h"
#include "server/methods/pca_options.h"
#include "server/methods/scatter.h"
#include "server/methods/solvers.h"
#include "server/methods/staged_cluster.h"

namespace lowrank {
namespace {

// XᵀX
absl::StatusOr<Scatter> GramOfRows(const v1::PcaOptions& options, Cluster& cluster) {
  ASSIGN_OR_RETURN(Moments moments, cluster.Run<Moments>(MomentsPass(true)));
  RETURN_IF_ERROR(CheckPcaSize(options, moments.count(), moments.width()));
  return Scatter(std::move(moments), false, false);
}

// y = x Vᵀ Σ⁻¹
v1::Stage Preconditioner(const Matrix& vectors, const Vector& singular_values) {
  v1::Stage stage;
  v1::AffineStage& affine = *stage.mutable_affine();
  *affine.mutable_mean() = EncodeVector(Vector::Zero(vectors.cols()));
  *affine.mutable_scale() = EncodeVector(Vector::Ones(vectors.cols()));
  *affine.mutable_components() = EncodeMatrix(vectors);
  *affine.mutable_gain() = EncodeVector(singular_values.cwiseInverse());
  return stage;
}

}  // namespace

absl::StatusOr<LinearFit> SolveTallSvd(const v1::PcaOptions& options, Cluster& cluster) {
  // X = Q R with RᵀR = XᵀX, so the SVD of R is the eigenpairs of XᵀX.
  ASSIGN_OR_RETURN(const Scatter gram, GramOfRows(options, cluster));
  const int64_t d = gram.matrix().cols();
  const CountRule keep = KeepRule(options, std::min(gram.count(), d));
  ASSIGN_OR_RETURN(Eigenpairs pairs, TopEigenpairs(gram.matrix(), keep));
  constexpr double kResolvedShare = 1e-6;  // Squaring leaves ten digits of those above it.
  if (pairs.values[pairs.vectors.rows() - 1] >= kResolvedShare * pairs.values[0]) {
    pairs.values = pairs.values.cwiseMax(0.0);
    return ExactFit(gram.count(), gram.scaling(), std::move(pairs));
  }

  // Shifted Cholesky QR (Fukaya and others, 2020). With R₁ = Σ V for the shifted matrix, X R₁⁻¹ is
  // well conditioned, and its factor R₂ gives R = R₂ R₁. Unlike a triangle, this R₁ has an inverse
  // that is exact to rounding, which U needs.
  const double shift = 64 * kEpsilon * gram.scaling().total;
  ASSIGN_OR_RETURN(const Eigenpairs first, AllEigenpairs(gram.matrix()));
  const Vector singular_values = (first.values.cwiseMax(0.0).array() + shift).sqrt();
  StagedCluster preconditioned(cluster, Preconditioner(first.vectors, singular_values), d);
  ASSIGN_OR_RETURN(const Scatter second_gram, GramOfRows(options, preconditioned));
  ASSIGN_OR_RETURN(const Matrix second_factor, FactorOf(second_gram.matrix()));
  ASSIGN_OR_RETURN(pairs, TopOfFactor(second_factor * singular_values.asDiagonal(), keep));
  pairs.vectors = Product(pairs.vectors, first.vectors);
  ZeroUpTo(64 * kEpsilon * shift, pairs.values);
  return ExactFit(gram.count(), gram.scaling(), std::move(pairs));
}

}  // namespace lowrank
