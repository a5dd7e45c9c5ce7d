#include "common/core/distance/landmarks.h"

#include <algorithm>

#include "common/core/data/stack.h"
#include "common/core/linalg/matrix_tensor.h"

namespace lowrank {
namespace {

// A distance is computed as ‖x‖² + ‖y‖² − 2 x·y, or its L1 analogue. That cancels digits if x and y
// are much closer to each other than to the origin, so such pairs use direct(row, landmark).
template <typename Direct>
void RepairNearPairs(const Vector& row_sizes, const Vector& landmark_sizes, TallMatrix& distances,
                     Direct direct) {
  constexpr double kMinRatio = 1.0 / 256;  // At most 8 bits may cancel.
  for (int64_t i = 0; i < row_sizes.size(); ++i) {
    auto row = distances.matrix().row(i);
    const double own = kMinRatio * row_sizes[i];
    if ((row - kMinRatio * landmark_sizes).minCoeff() >= own) continue;
    for (int64_t j = 0; j < row.size(); ++j) {
      if (row[j] - kMinRatio * landmark_sizes[j] < own) row[j] = direct(i, j);
    }
  }
}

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

// Each measure is own(x) + own(y) + Σ shared(xⱼ, yⱼ), over the columns that both rows have.
template <Measure kMeasure>
class SparseLandmarks final : public Landmarks {
 public:
  explicit SparseLandmarks(ScaledRows landmarks)
      : landmarks_(std::move(landmarks)), own_(Own(landmarks_)), index_(landmarks_.u.cols()) {
    for (int64_t j = 0; j < landmarks_.u.rows(); ++j) {
      ForEachEntry(landmarks_.u.view(), j, [&](int64_t column, double value) {
        if (index_.Find(column) == ColumnIndex::kAbsent) postings_.resize(index_.Add(column) + 1);
        postings_[index_.Find(column)].push_back({j, value});
      });
    }
  }

  void Compare(const ScaledRows& rows, TallMatrix& out) const override {
    const Vector own = Own(rows);
    out.SetZero(rows.u.rows(), own_.size());
    for (int64_t i = 0; i < own.size(); ++i) {
      double* sums = out.data() + i * out.stride();
      ForEachEntry(rows.u.view(), i, [&](int64_t column, double value) {
        const int64_t slot = index_.Find(column);
        if (slot == ColumnIndex::kAbsent) return;
        for (const Posting& posting : postings_[slot])
          sums[posting.landmark] += Shared(value, posting.value);
      });
      out.matrix().row(i).array() += own_.array() + own[i];
    }
    if (kMeasure == Measure::kDotProduct) return;
    RepairNearPairs(own, own_, out, [&](int64_t i, int64_t j) {
      return SparseDistance<kMeasure>(rows.u.view().Slice(i, 1), landmarks_.u.view().Slice(j, 1));
    });
  }

 private:
  struct Posting {
    int64_t landmark;
    double value;
  };

  static Vector Own(const ScaledRows& rows) {
    if (kMeasure == Measure::kDotProduct) return rows.bias;
    if (kMeasure == Measure::kSquaredDistance) return rows.squares;
    Vector sums = Vector::Zero(rows.u.rows());
    for (int64_t i = 0; i < sums.size(); ++i)
      ForEachEntry(rows.u.view(), i, [&](int64_t, double value) { sums[i] += std::abs(value); });
    return sums;
  }

  static double Shared(double a, double b) {
    if (kMeasure == Measure::kDotProduct) return a * b;
    if (kMeasure == Measure::kSquaredDistance) return -2 * a * b;
    return std::abs(a - b) - std::abs(a) - std::abs(b);
  }

  const ScaledRows landmarks_;
  const Vector own_;
  ColumnIndex index_;
  std::vector<std::vector<Posting>> postings_;  // By slot: the landmarks that have that column.
};

}  // namespace

std::unique_ptr<Landmarks> MakeLandmarks(Measure measure, ScaledRows landmarks,
                                         const SimdKernels& simd) {
  if (!landmarks.u.view().sparse())
    return std::make_unique<DenseLandmarks>(measure, std::move(landmarks), simd);
  if (measure == Measure::kDotProduct)
    return std::make_unique<SparseLandmarks<Measure::kDotProduct>>(std::move(landmarks));
  if (measure == Measure::kSquaredDistance)
    return std::make_unique<SparseLandmarks<Measure::kSquaredDistance>>(std::move(landmarks));
  return std::make_unique<SparseLandmarks<Measure::kManhattanDistance>>(std::move(landmarks));
}

Centroids::Centroids(Matrix points, const SimdKernels& simd)
    : kernels_(simd.tall), points_(std::move(points)), columns_(points_.cols(), points_.rows()) {
  columns_.matrix() = points_.transpose();
}

void Centroids::SquaredDistances(const ConstMatrixRef& rows, TallMatrix& out) const {
  out.SetZero(rows.rows(), points_.rows());
  kernels_->add_squared_differences({rows.data(), rows.rows(), rows.cols(), rows.outerStride()},
                                    columns_.data(), out.stride(), out.data());
}

std::vector<Centroids::Nearest> Centroids::NearestTo(const ConstMatrixRef& rows) const {
  constexpr int64_t kBlockRows = 24;
  std::vector<Nearest> nearest;
  nearest.reserve(rows.rows());
  TallMatrix squares;
  for (int64_t first = 0; first < rows.rows(); first += kBlockRows) {
    const int64_t count = std::min(kBlockRows, rows.rows() - first);
    SquaredDistances(rows.middleRows(first, count), squares);
    for (int64_t i = 0; i < count; ++i) {
      const auto row = squares.matrix().row(i);
      const double smallest = row.minCoeff();  // Vectorised, unlike a search for the index.
      nearest.push_back({std::find(row.begin(), row.end() - 1, smallest) - row.begin(), smallest});
    }
  }
  return nearest;
}

}  // namespace lowrank
