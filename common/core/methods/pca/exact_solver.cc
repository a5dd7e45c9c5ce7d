// Exact PCA: summarise the rows, add any earlier ones, and decompose.
#include <utility>

#include "common/core/methods/pca/pca.h"

namespace lowrank {
namespace {

class ExactSolver {
 public:
  ExactSolver(const Plan& plan, const LinearMethod& method, const SufficientStatistics* prior,
              Cluster& cluster)
      : columns_(plan.columns), method_(method), prior_(prior), cluster_(cluster) {}

  // With fewer rows than columns, the centred rows are a factor F of S = FᵀF, and smaller than S.
  absl::StatusOr<LinearFit> FromRows() const {
    return MergeAndDecompose(SummarizeRows(columns_, cluster_));
  }

  // Float32 products are twice as fast. Only the spectrum shows whether they were fine enough, and
  // if they were not the round is repeated in float64.
  absl::StatusOr<LinearFit> PcaFromScatter() const {
    ASSIGN_OR_RETURN(SufficientStatistics scatter,
                     SummarizeScatter(columns_, FirstProducts(), cluster_));
    const bool was_rounded = !scatter.float32_mass.isZero(0);
    if (auto fit = MergeAndDecompose(std::move(scatter)); !was_rounded || !IsTooCoarse(fit))
      return fit;
    return MergeAndDecompose(SummarizeScatter(columns_, Products::kFloat64, cluster_));
  }

  // Forming S squares the condition number. If a wanted singular value is too small to survive
  // that, a second round refines S into a factor. Earlier rows that are kept as a scatter matrix
  // have lost those digits already.
  absl::StatusOr<LinearFit> SvdFromScatter() const {
    ASSIGN_OR_RETURN(SufficientStatistics scatter,
                     SummarizeScatter(columns_, Products::kFloat64, cluster_));
    const bool can_refine =
        prior_ == nullptr || prior_->form != SufficientStatistics::Form::kScatter;
    if (auto fit = MergeAndDecompose(scatter); !can_refine || !IsTooCoarse(fit)) return fit;
    return MergeAndDecompose(RefineToFactor(std::move(scatter), cluster_));
  }

 private:
  static bool IsTooCoarse(const absl::StatusOr<LinearFit>& fit) {
    return fit.ok() && fit->is_too_coarse;
  }

  Products FirstProducts() const {
    if (IsFast(method_.options)) return Products::kInt16;
    // Minka's rule weighs the smallest eigenvalues too, and a pipe cannot be read again.
    return method_.options.mle() || cluster_.shape().is_pipe ? Products::kFloat64
                                                             : Products::kFloat32;
  }

  absl::StatusOr<LinearFit> MergeAndDecompose(absl::StatusOr<SufficientStatistics> rows) const {
    if (rows.ok() && prior_ != nullptr)
      rows = Merge(*prior_, *std::move(rows), method_.is_svd, cluster_.shape().server_memory_bytes);
    RETURN_IF_ERROR(rows.status());
    return Decompose(*std::move(rows), method_, cluster_);
  }

  const std::vector<int64_t>& columns_;
  const LinearMethod& method_;
  const SufficientStatistics* prior_;
  Cluster& cluster_;
};

}  // namespace

absl::StatusOr<LinearFit> SolveExactly(const Plan& plan, const LinearMethod& method,
                                       const SufficientStatistics* prior, Cluster& cluster) {
  const ExactSolver solver(plan, method, prior, cluster);
  if (plan.solver == Solver::kRows) return solver.FromRows();
  return method.is_svd ? solver.SvdFromScatter() : solver.PcaFromScatter();
}

}  // namespace lowrank
