#include "common/core/methods/pca/warm_start.h"

#include <algorithm>
#include <cmath>
#include <vector>

#include "common/core/engine/select_stage.h"
#include "common/core/engine/staged_cluster.h"
#include "common/core/linalg/columns.h"
#include "common/core/linalg/factors.h"
#include "common/core/linalg/matrix_tensor.h"
#include "common/core/linalg/products.h"
#include "common/core/methods/pca/error_budget.h"
#include "common/core/methods/pca/pca.h"
#include "common/core/spec/options.h"

namespace lowrank {
namespace {

int64_t SampleRows(const Problem& problem) { return static_cast<int64_t>(problem.rows / 16); }

// A guess at the leading directions, which are orthonormal and strongest first.
struct Guess {
  Axes axes;  // Without a mean.
  std::optional<v1::Quantization> quantization = {};
};

// A strong direction that only a few rows have may be absent from a guess, so some rows of the
// block are random.
int64_t UnguessedRows(int64_t block_rows, int64_t k) { return (block_rows - k + 5) / 6; }

class SampleSolver {
 public:
  SampleSolver(const LinearMethod& method, const Problem& problem, Cluster& cluster)
      : options_(WithDefaults(method.options)),
        seed_(method.seed),
        problem_(problem),
        cluster_(cluster),
        k_(options_.components()),
        block_rows_(BlockRows(options_, k_)),
        sample_rows_(SampleRows(problem)) {}

  absl::StatusOr<std::optional<Guess>> Solve() {
    // The sample's own answer is off by percents, so more rounds would gain nothing.
    constexpr int kRounds = 2;
    constexpr double kSampleTolerance = 1e-2;
    ASSIGN_OR_RETURN(
        std::optional<Sketch> sketch,
        Sketch::RunOnSample(options_, seed_, block_rows_, sample_rows_, problem_, cluster_));
    if (!sketch || std::ssize(sketch->scatter.columns()) < 2 * block_rows_) return std::nullopt;
    const ScatterOperator& scatter = sketch->scatter;
    const bool float32 = sketch->fold.float32_products();
    RETURN_IF_ERROR(BasisRows(options_, k_, problem_.columns, cluster_).status());
    ASSIGN_OR_RETURN(KrylovBasis basis,
                     KrylovBasis::From(std::move(sketch->matrix), seed_, cluster_.context()));
    SampledCluster sample(cluster_, sample_rows_);
    for (int round = 0; round < kRounds && basis.pending().rows() > 0; ++round) {
      // Before any Ritz value is known, an average eigenvalue stands in for the k-th.
      const double ratio = round > 0 ? basis.ritz_values()[k_ - 1] : 1 / problem_.columns;
      const Arithmetic arithmetic{
          float32,
          QuantizationFor(*sketch, ratio, static_cast<double>(scatter.count()), kSampleTolerance)};
      ASSIGN_OR_RETURN(Matrix image, scatter.Apply(basis.pending(), arithmetic, sample));
      RETURN_IF_ERROR(basis.Extend(std::move(image)));
    }
    const Vector noise =
        Vector::Constant(basis.size(), RoundingBeside(basis.ritz_values()[0], float32));
    const int64_t wanted = block_rows_ - UnguessedRows(block_rows_, k_);
    ASSIGN_OR_RETURN(Eigenpairs pairs, basis.Solve([&](const Vector&) { return wanted; }, noise));
    return Guess{
        {scatter.columns(), {}, scatter.scaling().scale, std::move(pairs.vectors)},
        QuantizationFor(*sketch, pairs.values[k_ - 1], problem_.rows, options_.tolerance() / 2)};
  }

 private:
  std::optional<v1::Quantization> QuantizationFor(const Sketch& sketch, double ratio, double rows,
                                                  double tolerance) const {
    if (!sketch.fold.float32_products() || options_.precision() == v1::PRECISION_FULL)
      return std::nullopt;
    return QuantizationForProducts(sketch.scatter, ratio, rows, tolerance, block_rows_,
                                   cluster_.shape());
  }

  const v1::PcaOptions options_;
  const uint64_t seed_;
  const Problem& problem_;
  Cluster& cluster_;
  const int64_t k_;
  const int64_t block_rows_;
  const int64_t sample_rows_;
};

// The columns of most variance, which together have nine tenths of the sample's. It is empty unless
// that leaves out half of them.
absl::StatusOr<std::vector<int64_t>> HeavyColumns(const v1::PcaOptions& options,
                                                  const Problem& problem, Cluster& cluster) {
  constexpr double kShareOfTrace = 0.9;
  const int64_t min_columns = 16 * BlockRows(options, options.components());
  std::vector<int64_t> heavy;
  if (!problem.sparse || options.standardize() ||
      problem.columns < static_cast<double>(2 * min_columns))
    return heavy;
  SampledCluster sample(cluster, SampleRows(problem));
  const absl::StatusOr<CrossMoments> stats = RunColumnStats(sample);
  // If the rows themselves are at fault, the round over all of them will say so.
  if (absl::IsInvalidArgument(stats.status())) return heavy;
  RETURN_IF_ERROR(stats.status());
  const ScatterOperator scatter(*stats, !options.no_center(), false);
  const Vector shares = scatter.diagonal();
  double sum = 0;
  for (const int64_t j : LargestEntries(shares, shares.size() / 2)) {
    heavy.push_back(scatter.columns()[j]);
    sum += shares[j];
    if (sum >= kShareOfTrace && std::ssize(heavy) >= min_columns) return Sorted(std::move(heavy));
  }
  return std::vector<int64_t>();
}

// Most columns of sparse data are too rare for a sample to say much about them, yet each costs the
// server as much as any other. So the guess leaves them out, and the full passes find their part.
absl::StatusOr<std::optional<Guess>> GuessFromSample(const LinearMethod& method, Problem problem,
                                                     Cluster& cluster) {
  ASSIGN_OR_RETURN(const std::vector<int64_t> heavy,
                   HeavyColumns(method.options, problem, cluster));
  if (heavy.empty()) return SampleSolver(method, problem, cluster).Solve();
  const int64_t features = cluster.shape().features;
  Chain::StageProtos stages;
  *stages.Add() = SelectColumns(features, heavy);
  ASSIGN_OR_RETURN(const Chain chain, Chain::FromProto(features, stages, cluster.context()));
  StagedCluster narrowed(cluster, stages, chain);
  problem.columns = static_cast<double>(heavy.size());
  ASSIGN_OR_RETURN(std::optional<Guess> guess, SampleSolver(method, problem, narrowed).Solve());
  if (!guess) return guess;
  for (int64_t& column : guess->axes.columns) column = heavy[column];
  return guess;
}

// An earlier version knows the leading directions better than a sample does, and a sample the next.
absl::StatusOr<Guess> WithEarlier(Axes earlier, std::optional<Guess> sampled, int64_t max_rows,
                                  uint64_t seed, const ExecutionContext& context) {
  const int64_t rows = std::min(earlier.directions.rows(), max_rows);
  earlier.directions.conservativeResize(rows, Eigen::NoChange);
  if (!sampled) return Guess{std::move(earlier)};
  sampled->axes.mean = Vector::Zero(sampled->axes.scale.size());
  ShareColumns(earlier, sampled->axes);
  Matrix& directions = sampled->axes.directions;
  directions.topRows(rows) = earlier.directions;
  ASSIGN_OR_RETURN(
      directions.bottomRows(max_rows - rows),
      Orthonormalize(directions.bottomRows(max_rows - rows), earlier.directions, seed, context));
  return *std::move(sampled);
}

// The pass's block in the units of z, over the columns that have occurred.
absl::StatusOr<Matrix> BlockOver(const ScatterOperator& scatter, const v1::CrossFold& fold,
                                 const Cluster& cluster) {
  ASSIGN_OR_RETURN(const Probe probe,
                   Probe::FromProto(fold, cluster.shape().features, cluster.context().simd()));
  Matrix tall = LargeMatrix(std::ssize(scatter.columns()), probe.width());
  cluster.context().ParallelFor(tall.rows(), 4096, [&](int64_t begin, int64_t end) {
    for (int64_t j = begin; j < end; ++j)
      tall.row(j) = scatter.scaling().scale[j] * probe.BlockRow(scatter.columns()[j], j);
  });
  return Transposed(tall, cluster.context());
}

// New columns and scales leave the block no longer orthonormal. The map that mends it applies to
// its image too, unless it would magnify the rounding, and then the image is only a good first
// block.
absl::StatusOr<KrylovBasis> BasisOf(Matrix block, Matrix image, uint64_t seed,
                                    const ExecutionContext& context) {
  constexpr double kMaxCondition = 4;
  ASSIGN_OR_RETURN(const Eigenpairs gram, AllEigenpairs(RowGram(block, context)));
  if (!(gram.values[0] < kMaxCondition * gram.values.minCoeff()))
    return KrylovBasis::From(std::move(image), seed, context);
  if (constexpr double kRounding = 1e-12; (gram.values.array() - 1).abs().maxCoeff() > kRounding) {
    const Vector scales = gram.values.cwiseSqrt().cwiseInverse();
    const Matrix map = Product(gram.vectors.transpose() * scales.asDiagonal(), gram.vectors);
    block = Product(map, block, context);
    image = Product(map, image, context);
  }
  KrylovBasis basis = KrylovBasis::FromOrthonormal(std::move(block), seed, context);
  RETURN_IF_ERROR(basis.Extend(std::move(image)));
  return basis;
}

}  // namespace

bool StartsFromSample(const v1::PcaOptions& options, const Problem& problem,
                      const JobShape& shape) {
  constexpr double kMinValues = 2e7;  // Below this, a pass takes little longer than any round.
  constexpr double kMinRowsPerVector = 16;  // A smaller sample would be mostly noise.
  if (!shape.can_sample || options.sketch() != v1::SKETCH_UNSPECIFIED || options.passes() == 1 ||
      !options.has_components())
    return false;
  const auto block_rows = static_cast<double>(BlockRows(options, options.components()));
  return problem.values >= kMinValues && problem.columns >= 2 * block_rows &&
         static_cast<double>(SampleRows(problem)) >= kMinRowsPerVector * block_rows;
}

absl::StatusOr<std::optional<WarmStart>> StartWarm(const LinearMethod& method,
                                                   const Problem& problem, Cluster& cluster) {
  const v1::PcaOptions options = WithDefaults(method.options);
  const int64_t k = FirstComponents(options, problem), block_rows = BlockRows(options, k);
  std::optional<Guess> guess;
  if (StartsFromSample(method.options, problem, cluster.shape())) {
    ASSIGN_OR_RETURN(guess, GuessFromSample(method, problem, cluster));
  }
  if (method.start != nullptr) {
    ASSIGN_OR_RETURN(guess, WithEarlier(*method.start, std::move(guess),
                                        block_rows - UnguessedRows(block_rows, k), method.seed,
                                        cluster.context()));
  }
  if (!guess) return std::nullopt;

  // Orthonormalize draws the rows that are 0 at random. Those go on in the columns that are new.
  const Axes& axes = guess->axes;
  const int64_t m = axes.directions.cols(), rows = std::min(block_rows, m);
  const int64_t guessed = std::min(axes.directions.rows(), rows);
  RETURN_IF_ERROR(BasisRows(options, k, problem.columns, cluster).status());
  Matrix block = LargeZeros(block_rows, m);
  block.topRows(guessed) = axes.directions.topRows(guessed);
  ASSIGN_OR_RETURN(block.middleRows(guessed, rows - guessed),
                   Orthonormalize(Matrix::Zero(rows - guessed, m), block.topRows(guessed),
                                  method.seed, cluster.context()));
  Vector deviations = Vector::Zero(block_rows);
  deviations.tail(block_rows - guessed)
      .setConstant(1 / std::sqrt(problem.columns) / axes.scale.mean());

  const Arithmetic arithmetic{UsesFloat32(options, problem), std::move(guess->quantization)};
  v1::Pass pass =
      BlockPass(std::exchange(block, {}), axes.columns, axes.scale, arithmetic, cluster.context());
  guess.reset();
  pass.mutable_cross()->set_seed(method.seed);
  pass.mutable_cross()->set_expected_columns(static_cast<int64_t>(problem.columns));
  *pass.mutable_cross()->mutable_other_deviations() = EncodeVector(deviations);
  ASSIGN_OR_RETURN(CrossMoments moments, cluster.Run<CrossMoments>(pass));
  RETURN_IF_ERROR(CheckPcaSize(options, moments.count(), cluster.shape().features));
  moments.WidenTo(options.components());

  ScatterOperator scatter(moments, !options.no_center(), options.standardize());
  ASSIGN_OR_RETURN(block, BlockOver(scatter, pass.cross(), cluster));
  pass.Clear();
  ASSIGN_OR_RETURN(
      KrylovBasis basis,
      BasisOf(std::move(block), scatter.Crossed(moments, scatter.unit(), cluster.context()),
              method.seed, cluster.context()));
  return WarmStart{std::move(scatter), std::move(basis), arithmetic,
                   SufficientStatistics::WithoutMatrix(moments).ToProto()};
}

}  // namespace lowrank
