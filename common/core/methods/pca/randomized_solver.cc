#include <algorithm>
#include <cmath>

#include "common/core/linalg/factors.h"
#include "common/core/linalg/orthonormalize.h"
#include "common/core/linalg/products.h"
#include "common/core/methods/pca/krylov_basis.h"
#include "common/core/methods/pca/pca_options.h"
#include "common/core/methods/pca/scatter_operator.h"
#include "common/core/methods/pca/solvers.h"
#include "common/core/summaries/probe.h"

namespace lowrank {
namespace {

struct Answer {
  Eigenpairs pairs;  // Of S, so the values are ratios.
  std::optional<double> error = {};
  bool converged = false;
  bool is_done = false;  // More rounds would not help.
};

class RandomizedSolver {
 public:
  RandomizedSolver(const v1::PcaOptions& options, uint64_t seed, const Problem& problem,
                   Cluster& cluster)
      : options_(options), seed_(seed), cluster_(cluster), k_(FirstComponents(options, problem)) {
    constexpr double kFewValues = 5e7;  // These can afford float64.
    float32_products_ = problem.values > kFewValues && ToleranceOf(options) >= 100 * kFloat32Noise;
    fold_.set_probe_width(BlockRows(options, k_));
    fold_.set_sketch(SketchOf(options));
    fold_.set_seed(seed);
    fold_.set_float32_products(float32_products_);
    fold_.set_expected_columns(static_cast<int64_t>(problem.columns));
  }

  absl::StatusOr<LinearFit> Solve() {
    ASSIGN_OR_RETURN(Matrix sketch, RunSketch());
    ASSIGN_OR_RETURN(Answer answer,
                     PassesOf(options_) == 1 ? FromSketch(sketch) : Iterate(std::move(sketch)));
    const Vector values = answer.pairs.values.head(answer.pairs.vectors.rows()) * scatter_->unit();
    const double total = scatter_->scaling().total;
    return LinearFit{.count = scatter_->count(),
                     .weight = scatter_->scaling().weight,
                     .center = scatter_->scaling().center,
                     .scale = scatter_->scaling().scale,
                     .values = values,
                     .components = std::move(answer.pairs.vectors),
                     .remainder = total - values.sum(),
                     .columns = scatter_->columns(),
                     .converged = answer.converged,
                     .error_estimate = answer.error,
                     .is_limited_by_rounding = answer.is_done && !answer.converged,
                     .summary = std::move(summary_)};
  }

 private:
  bool is_nystrom() const { return fold_.sketch() == v1::SKETCH_NYSTROM; }

  int64_t columns() const { return std::ssize(scatter_->columns()); }
  double NoiseBeside(double largest) const {
    return (float32_products_ ? kFloat32Noise : kFloat64Noise) * std::max(largest, kEpsilon);
  }

  int64_t Keep(const Vector& ratios) const {
    const int64_t found = std::max<int64_t>(1, (ratios.array() > kFloat64Noise).count());
    const int64_t most =
        std::min({scatter_->count(), columns(), options_.has_variance() ? found : ratios.size()});
    return ComponentsToKeep(options_, ratios, scatter_->scaling().total > 0 ? 1 : 0, most);
  }
  CountRule Rule() const {
    return [this](const Vector& ratios) { return Keep(ratios); };
  }

  // Ω S for the Nyström start. Otherwise C = B − h s / n, scaled so that CᵀC is S on average.
  absl::StatusOr<Matrix> RunSketch() {
    v1::Pass pass;
    *pass.mutable_cross() = fold_;
    ASSIGN_OR_RETURN(CrossMoments moments, cluster_.Run<CrossMoments>(std::move(pass)));
    RETURN_IF_ERROR(CheckPcaSize(options_, moments.count(), cluster_.shape().features));
    moments.WidenTo(options_.components());
    summary_ = SufficientStatistics::WithoutSpread(moments).ToProto();
    scatter_.emplace(moments, !options_.no_center(), options_.standardize());
    const double entries = fold_.sketch() == v1::SKETCH_COUNTSKETCH ? 1 : fold_.probe_width();
    const double largest_scale = scatter_->scaling().scale.maxCoeff();
    return scatter_->Crossed(moments, is_nystrom() ? scatter_->unit() * largest_scale
                                                   : std::sqrt(scatter_->unit() * entries));
  }

  // F with FᵀF = (Ω S)ᵀ (Ω S Ωᵀ)⁺ (Ω S).
  absl::StatusOr<Matrix> NystromFactor(const Matrix& image) const {
    ASSIGN_OR_RETURN(const Probe probe,
                     Probe::FromProto(fold_, cluster_.shape().features, cluster_.context().simd()));
    const Vector scale = scatter_->scaling().scale / scatter_->scaling().scale.maxCoeff();
    Matrix start(columns(), image.rows());
    for (int64_t j = 0; j < columns(); ++j)
      start.row(j) = scale[j] * probe.BlockRow(scatter_->columns()[j], j);
    const Matrix restricted = Product(image, start);
    ASSIGN_OR_RETURN(const Eigenpairs inner,
                     AllEigenpairs((restricted + restricted.transpose()) / 2));
    const double noise = 64 * NoiseBeside(inner.values[0]);
    const Vector scales = inner.values.unaryExpr(
        [&](double value) { return value > noise ? 1 / std::sqrt(value) : 0; });
    return Product(scales.asDiagonal() * inner.vectors, image);
  }

  absl::StatusOr<Answer> FromSketch(const Matrix& sketch) const {
    Answer answer;
    ASSIGN_OR_RETURN(const Matrix factor, is_nystrom() ? NystromFactor(sketch) : sketch);
    ASSIGN_OR_RETURN(answer.pairs, TopOfFactor(factor, Rule(), cluster_.context()));
    Vector& values = answer.pairs.values;
    ZeroUpTo(kFloat64Noise * values[0], values);
    if (!is_nystrom()) return answer;

    // The approximation never exceeds S, so no value is short by more than the trace that it lacks.
    // Each column is judged at its own scale.
    const Vector gaps =
        (1 - 1024 * kFloat64Noise) * scatter_->diagonal() - factor.colwise().squaredNorm();
    const double lacking = gaps.cwiseMax(0.0).sum();
    answer.error = lacking == 0 ? 0 : lacking / (values[answer.pairs.vectors.rows() - 1] + lacking);
    answer.converged = answer.error <= ToleranceOf(options_);
    return answer;
  }

  absl::StatusOr<Answer> Iterate(Matrix start) {
    // A sketch of rows can miss a direction entirely, and then so would every later block.
    if (!is_nystrom()) Perturb(start, 0.01, seed_);
    ASSIGN_OR_RETURN(KrylovBasis basis,
                     KrylovBasis::From(std::move(start), seed_, cluster_.context()));
    const double tolerance = ToleranceOf(options_);
    int64_t rounds_at_this_width = 0;
    for (int64_t pass = 2; true; ++pass) {
      RETURN_IF_ERROR(RunRound(basis));
      const Vector& values = basis.ritz_values();
      const int64_t k = Keep(values);
      // Unless the spectrum is steep, one bound on the rounding serves for all.
      Vector noise = Vector::Constant(values.size(), NoiseBeside(values[0]));
      const bool is_steep = tolerance * values[k - 1] < noise[0];
      if (is_steep && !float32_products_) noise = scatter_->NoiseAlong(basis.RitzVectors());

      // A feature of huge scale swamps the others until the basis has it in a row of its own.
      const bool is_swamped =
          !has_started_again_ && 100 * noise.head(k).minCoeff() < NoiseBeside(values[0]);
      const bool is_too_coarse = is_steep && (float32_products_ || is_swamped);
      const bool is_too_narrow = options_.has_variance() && k > k_;
      // One round's residuals can be small by chance, as they are when the spectrum is flat.
      const bool lacks_nothing = basis.pending().rows() == 0 ||
                                 std::abs(1 - values.sum()) + noise[0] < tolerance * values[k - 1];
      const bool is_confirmed = (++rounds_at_this_width >= 2 && !is_too_narrow) || lacks_nothing;
      const double error = is_too_coarse ? 1 : basis.ErrorOfTop(k, noise);
      const bool is_done = error <= tolerance && is_confirmed;
      if (is_done || pass == PassesOf(options_)) {
        ASSIGN_OR_RETURN(Answer answer, FromBasis(basis, noise));
        answer.error = std::max(error, *answer.error);
        answer.is_done = is_done;
        answer.converged = is_done && answer.error <= std::max(tolerance, kFloat64Noise);
        if (!answer.converged && answer.error <= tolerance) answer.error.reset();
        return answer;
      }

      if (is_too_coarse) RETURN_IF_ERROR(StartAgainInFloat64(basis));
      if (is_too_narrow) RETURN_IF_ERROR(Widen(basis, k));
      if (is_too_coarse || is_too_narrow) rounds_at_this_width = 0;
    }
  }

  absl::Status RunRound(KrylovBasis& basis) {
    ASSIGN_OR_RETURN(const int64_t max_rows, BasisRows(options_, k_, columns(), cluster_.shape()));
    const int64_t block_rows = basis.pending().rows();
    if (basis.size() + 2 * block_rows > max_rows) {
      basis.Restart(std::min({basis.size(), 3 * block_rows, max_rows - 2 * block_rows}));
    }
    ASSIGN_OR_RETURN(const Matrix image,
                     scatter_->Apply(basis.pending(), float32_products_, cluster_));
    return basis.Extend(image);
  }

  // Its error is that of rounding alone.
  absl::StatusOr<Answer> FromBasis(const KrylovBasis& basis, const Vector& ritz_noise) const {
    constexpr double kTypicalShare = 1.0 / 32;  // Of the bound.
    Answer answer{.pairs = {}, .error = 0};
    ASSIGN_OR_RETURN(answer.pairs, basis.Solve(Rule(), ritz_noise));
    const Vector noise =
        float32_products_ ? ritz_noise : scatter_->NoiseAlong(answer.pairs.vectors);
    for (int64_t i = 0; i < answer.pairs.vectors.rows(); ++i) {
      double& value = answer.pairs.values[i];
      if (value <= noise[i]) value = 0;
      if (value > 0) answer.error = std::max(*answer.error, kTypicalShare * noise[i] / value);
    }
    MoveZerosLast(answer.pairs);
    return answer;
  }

  absl::Status Widen(KrylovBasis& basis, int64_t k) {
    k_ = std::min(k, 2 * k_);
    RETURN_IF_ERROR(BasisRows(options_, k_, columns(), cluster_.shape()).status());
    return basis.Widen(BlockRows(options_, k_));
  }

  absl::Status StartAgainInFloat64(KrylovBasis& basis) {
    const Vector noise = Vector::Constant(basis.size(), NoiseBeside(basis.ritz_values()[0]));
    ASSIGN_OR_RETURN(Eigenpairs best,
                     basis.Solve([&](const Vector&) { return BlockRows(options_, k_); }, noise));
    ASSIGN_OR_RETURN(basis, KrylovBasis::From(std::move(best.vectors), seed_, cluster_.context()));
    float32_products_ = false;
    has_started_again_ = true;
    return absl::OkStatus();
  }

  const v1::PcaOptions& options_;
  const uint64_t seed_;
  Cluster& cluster_;
  int64_t k_;  // What the blocks are made for. It grows until it reaches a share of the variance.
  bool float32_products_;
  bool has_started_again_ = false;
  v1::CrossFold fold_;  // Of the first round.
  std::optional<ScatterOperator> scatter_;
  v1::KeptSummary summary_;
};

}  // namespace

absl::StatusOr<LinearFit> SolveRandomized(const v1::PcaOptions& options, uint64_t seed,
                                          const Problem& problem, Cluster& cluster) {
  return RandomizedSolver(options, seed, problem, cluster).Solve();
}

}  // namespace lowrank
