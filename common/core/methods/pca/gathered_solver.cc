// PCA of sparse data that is small enough to send to the server. A round favours a wide block,
// since it has a fixed cost. Without rounds, block Krylov iteration can use a narrow one, and so
// needs half of the products.
#include <algorithm>
#include <cmath>

#include "common/base/aligned_bytes.h"
#include "common/core/data/column_index.h"
#include "common/core/linalg/columns.h"
#include "common/core/linalg/products.h"
#include "common/core/methods/pca/krylov_basis.h"
#include "common/core/methods/pca/pca.h"
#include "common/core/methods/pca/sketch.h"
#include "common/core/spec/options.h"
#include "common/core/summaries/sparse_rows.h"

namespace lowrank {
namespace {

constexpr int64_t kNarrowBlock = kTallPadding;

// The rows in float64, over the columns that occur.
class GatheredMatrix {
 public:
  GatheredMatrix(const SparseRows& rows, const ExecutionContext& context) : context_(context) {
    ColumnIndex index(rows.width());
    int64_t size = 0;
    for (const auto& part : rows.parts()) size += part->view().size();
    values_.resize(size);
    slots_.reserve(size);
    for (const auto& part : rows.parts()) {
      const BatchView& view = part->view();
      ConvertValues(view, values_.data() + starts_.back());
      slots_.insert(slots_.end(), view.columns, view.columns + view.size());
      for (int64_t i = 0, first = starts_.back(); i < view.rows; ++i) {
        starts_.push_back(first + view.RowStart(i + 1));
        weights_.push_back(view.Weight(i));
      }
    }
    index.NameBySlot(slots_);
    columns_ = Sorted(index.columns());
    places_ = IndicesIn(columns_, index.columns());
  }

  // What RunColumnStats gives, without its round. The probes have a width of 0.
  CrossMoments ColumnStats() const {
    const int64_t m = std::ssize(columns_), n = std::ssize(weights_);
    Vector sums = Vector::Zero(m), squares = sums;
    for (int64_t i = 0; i < n; ++i) {
      for (int64_t at = starts_[i]; at < starts_[i + 1]; ++at) {
        sums[places_[slots_[at]]] += weights_[i] * values_[at];
        squares[places_[slots_[at]]] += weights_[i] * values_[at] * values_[at];
      }
    }
    return CrossMoments::FromSums({n,
                                   std::reduce(weights_.begin(), weights_.end()),
                                   columns_,
                                   sums,
                                   squares,
                                   {},
                                   Matrix(m, 0)},
                                  Vector::Zero(m), {});
  }

  // block · S
  Matrix Apply(const ConstMatrixRef& block, const ScatterOperator& scatter) const {
    const Standardization& scaling = scatter.scaling();
    const Matrix scaled = block * scaling.scale.cwiseInverse().asDiagonal();
    const int64_t m = std::ssize(columns_), n = std::ssize(weights_);
    AlignedVector<double> tall(m * kNarrowBlock);
    for (int64_t slot = 0; slot < m; ++slot)
      RowOf(tall, slot).head(block.rows()) = scaled.col(places_[slot]);
    Lanes shift = Lanes::Zero();
    shift.head(block.rows()) = scaled * scaling.center.transpose();

    const int threads =
        static_cast<int>(std::clamp<int64_t>(n / kFloatBlockRows, 1, context_.threads()));
    std::vector<AlignedVector<double>> sums(threads);
    context_.RunOnThreads(threads, [&](int thread) {
      sums[thread] = SumOver(n * thread / threads, n * (thread + 1) / threads, tall, shift);
    });
    // Centring one factor centres the product.
    Matrix image = Matrix::Zero(block.rows(), m);
    for (AlignedVector<double>& sum : sums) {
      for (int64_t slot = 0; slot < m; ++slot)
        image.col(places_[slot]) += RowOf(sum, slot).head(block.rows());
    }
    return image * (scaling.scale.cwiseInverse() / scatter.unit()).asDiagonal();
  }

 private:
  using Lanes = Eigen::Vector<double, kNarrowBlock>;

  static Eigen::Map<Lanes> RowOf(AlignedVector<double>& tall, int64_t row) {
    return Eigen::Map<Lanes>(&tall[row * kNarrowBlock]);
  }

  // Σ xᵀ y over some rows, where y is the weight times x · tall − shift.
  AlignedVector<double> SumOver(int64_t begin, int64_t end, const AlignedVector<double>& tall,
                                const Lanes& shift) const {
    const TallKernels<double>& kernels = *context_.simd().tall;
    AlignedVector<double> sum(tall.size()), probes(kFloatBlockRows * kNarrowBlock);
    for (int64_t first = begin; first < end; first += kFloatBlockRows) {
      const Csr<double> rows{&starts_[first], slots_.data() + starts_[first],
                             values_.data() + starts_[first],
                             std::min(kFloatBlockRows, end - first)};
      for (int64_t i = 0; i < rows.rows; ++i) RowOf(probes, i) = -shift;
      kernels.add_sparse(rows, tall.data(), kNarrowBlock, probes.data());
      for (int64_t i = 0; i < rows.rows; ++i) RowOf(probes, i) *= weights_[first + i];
      kernels.add_sparse_transposed(rows, probes.data(), kNarrowBlock, sum.data());
    }
    return sum;
  }

  const ExecutionContext& context_;
  std::vector<int64_t> starts_ = {0};
  AlignedVector<int64_t> slots_;
  AlignedVector<double> values_;
  std::vector<double> weights_;
  std::vector<int64_t> columns_;  // Increasing.
  std::vector<int64_t> places_;   // Of each slot among them.
};

absl::StatusOr<std::optional<Estimate>> Iterate(const GatheredMatrix& rows,
                                                const ScatterOperator& scatter,
                                                const LinearMethod& method, Cluster& cluster) {
  constexpr double kMinKeptRatio = 1e-6;  // Smaller values would be lost in the centring.
  const v1::PcaOptions options = WithDefaults(method.options);
  const int64_t k = options.components(), m = std::ssize(scatter.columns());
  const int64_t max_rows = std::min(GatheredBasisRows(k), m / 2);
  ASSIGN_OR_RETURN(KrylovBasis basis, KrylovBasis::From(Matrix::Zero(kNarrowBlock, m), method.seed,
                                                        cluster.context()));
  // A check costs an eigenproblem, so the first waits for a plausible basis.
  for (int64_t next_check = 2 * k + 3 * kNarrowBlock; basis.size() < max_rows;) {
    RETURN_IF_ERROR(cluster.context().Report("solving"));
    RETURN_IF_ERROR(basis.ExtendWithoutSolving(rows.Apply(basis.pending(), scatter)));
    if (basis.size() < next_check) continue;
    next_check = basis.size() + basis.size() / 8;
    RETURN_IF_ERROR(basis.FindRitzPairs());
    const Vector& values = basis.ritz_values();
    if (values[k - 1] < kMinKeptRatio * values[0]) break;
    const Vector noise = Vector::Constant(values.size(), RoundingBeside(values[0], false));
    const double error = basis.ErrorOfTop(k, noise, k + kNarrowBlock / 2);
    if (error > options.tolerance()) continue;
    // A block finds only as many vectors of one eigenvalue as it has rows.
    if (HasTies(values.head(k), kNarrowBlock / 2, 10 * options.tolerance())) break;
    ASSIGN_OR_RETURN(Eigenpairs pairs, basis.Solve([&](const Vector&) { return k; }, noise));
    return Estimate{std::move(pairs), error, true};
  }
  return std::nullopt;
}

}  // namespace

absl::StatusOr<std::optional<LinearFit>> SolveGathered(const LinearMethod& method,
                                                       Cluster& cluster) {
  v1::Pass pass;
  pass.mutable_gather_sparse();
  ASSIGN_OR_RETURN(SparseRows gathered, cluster.Run<SparseRows>(std::move(pass)));
  RETURN_IF_ERROR(CheckPcaSize(method.options, gathered.count(), cluster.shape().features));
  const GatheredMatrix rows(std::exchange(gathered, SparseRows(0)), cluster.context());
  const CrossMoments stats = rows.ColumnStats();
  const CrossMoments::Values& columns = stats.values();
  // Centring is implicit, so a mean that dwarfs its deviation would cost digits.
  constexpr double kMaxSquaredRatio = 1e3;
  if (std::ssize(columns.columns) < 4 * kNarrowBlock ||
      (columns.weight * columns.mean.array().square() > kMaxSquaredRatio * columns.squares.array())
          .any())
    return std::nullopt;
  const ScatterOperator scatter(stats, !method.options.no_center(), method.options.standardize());
  ASSIGN_OR_RETURN(std::optional<Estimate> estimate, Iterate(rows, scatter, method, cluster));
  if (!estimate) return std::nullopt;
  return FitOfEstimate(*std::move(estimate), scatter,
                       SufficientStatistics::WithoutMatrix(stats).ToProto());
}

}  // namespace lowrank
