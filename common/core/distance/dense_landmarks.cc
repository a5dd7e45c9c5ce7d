#include "common/core/distance/landmarks.h"

namespace lowrank {
namespace {

class DenseLandmarks final : public Landmarks {
 public:
  DenseLandmarks(Measure measure, ScaledRows landmarks, const SimdKernels& simd)
      : kernels_(*simd.tall),
        measure_(measure),
        landmarks_(std::move(landmarks)),
        columns_(landmarks_.u.cols(), landmarks_.u.rows()) {
    columns_.matrix() = (measure == Measure::kSquaredDistance ? -2.0 : 1.0) *
                        MatrixOf(landmarks_.u.view()).transpose();
  }

  void Compare(const ScaledRows& rows, TallMatrix& out) const override {
    const auto add = measure_ == Measure::kManhattanDistance ? kernels_.add_absolute_differences
                                                             : kernels_.add_dense;
    out.SetZero(rows.u.rows(), landmarks_.u.rows());
    add(StridedOf(rows.u.view()), columns_.data(), out.stride(), out.data());
    if (measure_ != Measure::kSquaredDistance) return;

    for (int64_t i = 0; i < rows.u.rows(); ++i)
      out.matrix().row(i).array() += landmarks_.squares.array() + rows.squares[i];
    RepairNearPairs(rows.squares, landmarks_.squares, out, [&](int64_t i, int64_t j) {
      return (MatrixOf(rows.u.view()).row(i) - MatrixOf(landmarks_.u.view()).row(j)).squaredNorm();
    });
  }

 private:
  const TallKernels<double>& kernels_;
  const Measure measure_;
  const ScaledRows landmarks_;
  TallMatrix columns_;  // A column for each landmark, times −2 for squared distances.
};

}  // namespace

std::unique_ptr<Landmarks> MakeDenseLandmarks(Measure measure, ScaledRows landmarks,
                                              const SimdKernels& simd) {
  return std::make_unique<DenseLandmarks>(measure, std::move(landmarks), simd);
}

}  // namespace lowrank
