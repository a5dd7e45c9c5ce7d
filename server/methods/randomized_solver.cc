#include <algorithm>
#include <cmath>

#include "common/linalg/factors.h"
#include "common/linalg/orthonormalize.h"
#include "common/linalg/products.h"
#include "common/summary/probe.h"
#include "server/methods/krylov_basis.h"
#include "server/methods/pca_options.h"
#include "server/methods/scatter_operator.h"
#include "server/methods/solvers.h"

namespace lowrank {
namespace {

// Of a product with S, as shares of its largest eigenvalue.
constexpr double kFloat64Noise = 64 * kEpsilon;
constexpr double kFloat32Noise = 1e-8;

struct Answer {
  Eigenpairs pairs;  // Of S, so the values are ratios.
  std::optional<double> error = {};
  bool converged = false;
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
                     .center = scatter_->scaling().center,
                     .scale = scatter_->scaling().scale,
                     .values = values,
                     .components = std::move(answer.pairs.vectors),
                     .remainder = total - values.sum(),
                     .columns = scatter_->columns(),
                     .converged = answer.converged,
                     .error_estimate = answer.error};
  }

 private:
  bool is_nystrom() const { return fold_.sketch() == v1::SKETCH_NYSTROM; }
  int threads() const { return cluster_.shape().server_threads; }
  int64_t columns() const { return std::ssize(scatter_->columns()); }
  double NoiseBeside(double largest) const {
    return (float32_products_ ? kFloat32Noise : kFloat64Noise) * std::max(largest, kEpsilon);
  }

  int64_t Keep(const Vector& ratios) const {
    const int64_t most = std::min({scatter_->count(), columns(), ratios.size()});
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
    scatter_.emplace(moments, !options_.no_center(), options_.standardize());
    const double entries = fold_.sketch() == v1::SKETCH_COUNTSKETCH ? 1 : fold_.probe_width();
    const double typical_scale = scatter_->scaling().scale.maxCoeff();
    return scatter_->Crossed(moments, is_nystrom() ? scatter_->unit() * typical_scale
                                                   : std::sqrt(scatter_->unit() * entries));
  }

  // F with FᵀF = (Ω S)ᵀ (Ω S Ωᵀ)⁺ (Ω S).
  absl::StatusOr<Matrix> NystromFactor(const Matrix& image) const {
    ASSIGN_OR_RETURN(const Probe probe, Probe::FromProto(fold_, cluster_.shape().features));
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
    ASSIGN_OR_RETURN(answer.pairs, TopOfFactor(factor, Rule(), threads()));
    Vector& values = answer.pairs.values;
    ZeroUpTo(kFloat64Noise * values[0], values);
    if (!is_nystrom()) return answer;

    // The approximation never exceeds S, so no value is short by more than the trace that it lacks.
    const double lacking = scatter_->scaling().total / scatter_->unit() - values.sum();
    const double last = values[answer.pairs.vectors.rows() - 1];
    answer.error = lacking <= 64 * kFloat64Noise ? 0 : lacking / (last + lacking);
    answer.converged = answer.error <= ToleranceOf(options_);
    return answer;
  }

  absl::StatusOr<Answer> Iterate(Matrix start) {
    // A sketch of rows can miss a direction entirely, and then so would every later block.
    if (!is_nystrom()) Perturb(start, 0.01, seed_);
    ASSIGN_OR_RETURN(KrylovBasis basis, KrylovBasis::From(std::move(start), seed_, threads()));
    Answer answer;
    int64_t rounds_at_this_width = 0;
    for (int64_t pass = 2; true; ++pass) {
      ASSIGN_OR_RETURN(const int64_t most_rows,
                       BasisRows(options_, k_, columns(), cluster_.shape()));
      const int64_t block_rows = basis.pending().rows();
      if (basis.size() + 2 * block_rows > most_rows) {
        basis.Restart(std::min({basis.size(), 3 * block_rows, most_rows - 2 * block_rows}));
      }
      ASSIGN_OR_RETURN(const Matrix image,
                       scatter_->Apply(basis.pending(), float32_products_, cluster_));
      RETURN_IF_ERROR(basis.Extend(image));

      const Vector& values = basis.ritz_values();
      const int64_t k = Keep(values);
      const double noise = NoiseBeside(values[0]);
      const bool is_whole = basis.pending().rows() == 0;
      const bool is_too_narrow = options_.has_variance() && k > k_;
      const bool is_too_coarse = float32_products_ && ToleranceOf(options_) * values[k - 1] < noise;
      answer.error = is_too_coarse ? 1 : basis.ErrorOfTop(k, noise);
      // One round's residuals can be small by chance, as they are when the spectrum is flat.
      const bool is_confirmed = ++rounds_at_this_width >= 2 && !is_too_narrow;
      answer.converged = answer.error <= ToleranceOf(options_) && (is_whole || is_confirmed);

      if (answer.converged || pass == PassesOf(options_)) {
        ASSIGN_OR_RETURN(answer.pairs, basis.Solve(Rule(), noise));
        ZeroUpTo(noise, answer.pairs.values);
        return answer;
      }
      if (is_too_coarse) {
        RETURN_IF_ERROR(StartAgainInFloat64(basis, noise));
        rounds_at_this_width = 0;
      } else if (is_too_narrow) {
        k_ = std::min(k, 2 * k_);
        RETURN_IF_ERROR(BasisRows(options_, k_, columns(), cluster_.shape()).status());
        RETURN_IF_ERROR(basis.Widen(BlockRows(options_, k_)));
        rounds_at_this_width = 0;
      }
    }
  }

  absl::Status StartAgainInFloat64(KrylovBasis& basis, double noise) {
    ASSIGN_OR_RETURN(Eigenpairs best,
                     basis.Solve([&](const Vector&) { return BlockRows(options_, k_); }, noise));
    ASSIGN_OR_RETURN(basis, KrylovBasis::From(std::move(best.vectors), seed_, threads()));
    float32_products_ = false;
    return absl::OkStatus();
  }

  const v1::PcaOptions& options_;
  const uint64_t seed_;
  Cluster& cluster_;
  int64_t k_;  // What the blocks are made for. It grows until it reaches a share of the variance.
  bool float32_products_;
  v1::CrossFold fold_;  // Of the first round.
  std::optional<ScatterOperator> scatter_;
};

}  // namespace

absl::StatusOr<LinearFit> SolveRandomized(const v1::PcaOptions& options, uint64_t seed,
                                          const Problem& problem, Cluster& cluster) {
  return RandomizedSolver(options, seed, problem, cluster).Solve();
}

}  // namespace lowrank
