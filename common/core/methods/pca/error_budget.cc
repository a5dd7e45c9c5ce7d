#include "common/core/methods/pca/error_budget.h"

#include <algorithm>
#include <cmath>

#include "common/core/linalg/matrix_tensor.h"
#include "common/core/methods/pca/pca.h"
#include "common/core/methods/pca/quantization_error.h"
#include "common/core/spec/options.h"
#include "common/core/summaries/moments.h"

namespace lowrank {
namespace {

// Steps in the units of z become steps in the units of the rows. Standardising would magnify any
// step of a column that seems constant.
v1::Quantization InRowUnits(int bits, const Vector& steps, const ScatterOperator& scatter) {
  const Standardization& scaling = scatter.scaling();
  Vector scaled = steps.cwiseProduct(scaling.scale);
  if (scatter.standardizes())
    scaled = (scaling.varies.array() > 0).select(scaled, kConstantColumnStep);
  return EncodeQuantization(bits, scatter.mean(), scaled);
}

// One pass needs more extra components than an iteration does.
int64_t PilotBlockRows(int64_t k, int64_t d) { return std::min(BlockRows({}, k + k / 2), d); }

int64_t PilotRows(int64_t block_rows) { return std::max<int64_t>(4096, 8 * block_rows); }

// The most components, up to `wanted`, that a sketch can find for a tenth of the round's cost.
int64_t PilotComponents(int64_t wanted, const Problem& problem) {
  const double d = problem.columns;
  for (int64_t k = wanted; k > 0; k /= 2) {
    const auto block_rows = PilotBlockRows(k, static_cast<int64_t>(d));
    const auto l = static_cast<double>(block_rows),
               rows = static_cast<double>(PilotRows(block_rows));
    if (4 * rows * d * l + 40 * l * l * (d + l) <= problem.values * d / 10) return k;
  }
  return 0;
}

bool HasNarrowFloats(const JobShape& shape) { return shape.dtype && IsNarrowFloat(*shape.dtype); }

bool HasWeights(const ScatterOperator& scatter) {
  return scatter.scaling().weight != static_cast<double>(scatter.count());
}

bool IsWorthQuantizing(const v1::PcaOptions& options, const JobShape& shape) {
  constexpr double kMinProducts = 5e10;  // A tenth of a second. Less would not pay for the pilot.
  constexpr int64_t kMinColumns = 64;    // Narrower rows take longer to read than to multiply.
  const bool suits_type =
      IsFast(options) ? !shape.dtype || SizeOf(*shape.dtype) > 1 : HasNarrowFloats(shape);
  return suits_type && options.precision() != v1::PRECISION_FULL && !options.mle() &&
         shape.can_sample && !shape.sparse && shape.features >= kMinColumns &&
         shape.estimated_values * static_cast<double>(shape.features) >= kMinProducts &&
         1.5 * MomentsSummarizerBytes(shape.features, true) <=
             static_cast<double>(shape.worker_memory_bytes);
}

// What a sketch of a sample says of the components that will be kept.
struct Pilot {
  ScatterOperator scatter;
  Eigenpairs pairs;  // The values err on the small side.
  bool has_all;      // Whether it found as many as will be kept.
};

absl::StatusOr<std::optional<Pilot>> RunPilot(const LinearMethod& method, const Problem& problem,
                                              Cluster& cluster) {
  const int64_t d = cluster.shape().features;
  const int64_t wanted = method.options.has_components() ? method.options.components() : d;
  const int64_t k = PilotComponents(method.options.has_variance() ? wanted / 4 : wanted, problem);
  // Fast precision has digits to spare in 16 bits, and so can do without the weakest components.
  if (k == 0 || (k < wanted && !method.options.has_variance() && !IsFast(method.options)))
    return std::nullopt;

  v1::PcaOptions options = method.options;
  options.set_components(k);
  options.set_sketch(v1::SKETCH_NYSTROM);
  const int64_t block_rows = PilotBlockRows(k, d);
  ASSIGN_OR_RETURN(std::optional<Sketch> sketch,
                   Sketch::RunOnSample(WithDefaults(options), method.seed, block_rows,
                                       PilotRows(block_rows), problem, cluster));
  if (!sketch || sketch->scatter.scaling().total == 0 || HasWeights(sketch->scatter))
    return std::nullopt;
  ASSIGN_OR_RETURN(Estimate estimate, sketch->Solve(options, cluster));
  // A sketch's values are too small, which errs on the safe side. A sample's are too large, by
  // about the rest of the trace over its rows.
  Eigenpairs& pairs = estimate.pairs;
  const int64_t kept = ComponentsToKeep(method.options, pairs.values, 1, wanted);
  pairs.vectors.conservativeResize(std::min(kept, k), Eigen::NoChange);
  const double rest = std::max(0.0, 1 - pairs.values.head(pairs.vectors.rows()).sum());
  pairs.values = (pairs.values.array() - rest / static_cast<double>(sketch->scatter.count()))
                     .max(pairs.values.array() / 4);
  return Pilot{std::move(sketch->scatter), std::move(pairs), kept <= k};
}

std::vector<v1::Quantization> FineEnough(const Pilot& pilot, const v1::PcaOptions& options,
                                         double rows) {
  const auto& [scatter, pairs, has_all] = pilot;
  const Vector values = pairs.values.head(pairs.vectors.rows());
  std::vector<v1::Quantization> found;
  // A column's range follows its own deviation, but a faint column can have more at no cost.
  const double floor = std::max(values.minCoeff() / 8, kEpsilon * kEpsilon);
  const Vector spread = (scatter.CenteredDiagonal().array() + floor).sqrt();
  // 8 bits then reach 8 deviations. 16 bits reach 27, and a block's sums of products fit 32 bits.
  for (const auto& [bits, steps_per_deviation] : {std::pair(8, 16.0), {16, 1200.0}}) {
    const Vector steps = spread / steps_per_deviation;
    const Vector bounds =
        QuantizationErrorBounds({rows, scatter.diagonal(), steps / std::sqrt(rows)}, pairs);
    // Fast precision promises nothing for insignificant components, which a sketch may take for 0.
    const bool is_lenient = bits == 16 && IsFast(options);
    const auto is_exempt = values.array() < (is_lenient ? kSignificantRatio * values[0] : 0);
    const auto is_fine = bounds.array() < RoundingTolerance(options) * values.array();
    if ((has_all || is_lenient) && (is_fine || is_exempt).all())
      found.push_back(
          InRowUnits(bits, steps * std::sqrt(scatter.unit() / scatter.scaling().weight), scatter));
  }
  return found;
}

}  // namespace

double RoundingTolerance(const v1::PcaOptions& options) { return IsFast(options) ? 1e-3 : 1e-5; }

absl::StatusOr<std::vector<v1::Quantization>> QuantizationsForScatter(const LinearMethod& method,
                                                                      int64_t earlier_rows,
                                                                      Cluster& cluster) {
  const Problem problem = Problem::Of(cluster.shape());
  std::optional<Pilot> pilot;
  if (IsWorthQuantizing(method.options, cluster.shape())) {
    ASSIGN_OR_RETURN(pilot, RunPilot(method, problem, cluster));
  }
  if (!pilot) return std::vector<v1::Quantization>();
  return FineEnough(*pilot, method.options, problem.rows + static_cast<double>(earlier_rows));
}

double QuantizedProductError(const v1::Quantization& quantization, const ScatterOperator& scatter,
                             double ratio, double rows) {
  const int64_t d = quantization.steps().shape(0);
  const Vector steps = *ViewMatrix("steps", quantization.steps(), 1, d);
  // In units of the component's standard deviation.
  const double step = steps.cwiseQuotient(scatter.scaling().scale).maxCoeff() /
                      std::sqrt(ratio * scatter.unit() / scatter.scaling().weight);
  // The rows' errors average out, but their variance stays in the diagonal. The block's errors are
  // the same for every row, and average out over the columns.
  return kBoundDeviations * (step / std::sqrt(rows) + kQuantizedBlockError / std::sqrt(d)) +
         step * step / 4;
}

std::optional<v1::Quantization> QuantizationForProducts(const ScatterOperator& scatter,
                                                        double ratio, double rows, double tolerance,
                                                        int64_t block_rows, const JobShape& shape) {
  constexpr double kDeviations = 10;  // That the widest column's range reaches.
  if (shape.sparse || !HasNarrowFloats(shape) || HasWeights(scatter) || !(ratio > 0) ||
      2 * CrossSummarizerBytes(static_cast<double>(shape.features), static_cast<double>(block_rows),
                               true) >
          static_cast<double>(shape.worker_memory_bytes))
    return std::nullopt;
  // One step for all columns, since the block has one precision for all.
  const double widest =
      std::sqrt(scatter.CenteredDiagonal().maxCoeff() * scatter.unit() / scatter.scaling().weight);
  if (!std::isnormal(widest)) return std::nullopt;
  const Vector steps =
      Vector::Constant(shape.features, kDeviations * widest / kQuantizedCrossLimit);
  v1::Quantization quantization = InRowUnits(16, steps, scatter);
  if (QuantizedProductError(quantization, scatter, ratio, rows) > tolerance) return std::nullopt;
  return quantization;
}

}  // namespace lowrank
