#include "common/core/methods/manifold/classical_scaling.h"

namespace lowrank {
namespace {

// I + B / divisor. The shift lets an eigenvalue of 0 converge like any other.
SymmetricOperator ShiftedScalingMatrix(const SymmetricOperator& squares, double divisor,
                                       const ExecutionContext& context) {
  return {squares.size,
          [&squares, &context, divisor](const Vector& vector) -> absl::StatusOr<Vector> {
            RETURN_IF_ERROR(context.Report("finding eigenvectors"));
            ASSIGN_OR_RETURN(Vector product, squares.times(vector.array() - vector.mean()));
            product /= -2 * divisor;
            return vector.array() + (product.array() - product.mean());
          }};
}

}  // namespace

absl::StatusOr<ClassicalScaling> ScaleClassically(const SymmetricOperator& squares, int64_t k,
                                                  const ExecutionContext& context) {
  const int64_t m = squares.size;
  ClassicalScaling scaling;
  ASSIGN_OR_RETURN(scaling.mean_squares,
                   squares.times(Vector::Constant(m, 1 / static_cast<double>(m))));
  scaling.trace = scaling.mean_squares.sum() / 2;
  ASSIGN_OR_RETURN(const Eigenpairs pairs,
                   LargestEigenpairs(ShiftedScalingMatrix(squares, scaling.trace, context), k));
  constexpr double kRounding = 1e-11;  // Ten times the eigensolver's tolerance.
  scaling.values =
      (pairs.values.array() > 1 + kRounding).select((pairs.values.array() - 1) * scaling.trace, 0);
  scaling.positions = pairs.vectors.transpose() * scaling.values.cwiseSqrt().asDiagonal();
  return scaling;
}

absl::StatusOr<double> SmallestScalingValue(const SymmetricOperator& squares, double trace,
                                            const ExecutionContext& context) {
  ASSIGN_OR_RETURN(
      const Eigenpairs pairs,
      LargestEigenpairs(ShiftedScalingMatrix(squares, -trace, context), 1, {.tolerance = 1e-6}));
  return (1 - pairs.values[0]) * trace;
}

}  // namespace lowrank
