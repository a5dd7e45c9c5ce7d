#include <cmath>
#include <vector>

#include "common/core/data/stack.h"
#include "common/core/distance/landmarks.h"

namespace lowrank {
namespace {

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
      return Distance(rows.u.view().Slice(i, 1), landmarks_.u.view().Slice(j, 1));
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

  // Between two single rows, term by term.
  static double Distance(const BatchView& a, const BatchView& b) {
    double sum = 0;
    for (int64_t i = 0, j = 0; i < a.size() || j < b.size();) {
      const int64_t in_a = i < a.size() ? a.columns[i] : INT64_MAX;
      const int64_t in_b = j < b.size() ? b.columns[j] : INT64_MAX;
      const double difference = (in_a <= in_b ? a.values<double>()[i++] : 0) -
                                (in_b <= in_a ? b.values<double>()[j++] : 0);
      sum += kMeasure == Measure::kSquaredDistance ? difference * difference : std::abs(difference);
    }
    return sum;
  }

  const ScaledRows landmarks_;
  const Vector own_;
  ColumnIndex index_;
  std::vector<std::vector<Posting>> postings_;  // By slot: the landmarks that have that column.
};

}  // namespace

std::unique_ptr<Landmarks> MakeSparseLandmarks(Measure measure, ScaledRows landmarks) {
  if (measure == Measure::kDotProduct)
    return std::make_unique<SparseLandmarks<Measure::kDotProduct>>(std::move(landmarks));
  if (measure == Measure::kSquaredDistance)
    return std::make_unique<SparseLandmarks<Measure::kSquaredDistance>>(std::move(landmarks));
  return std::make_unique<SparseLandmarks<Measure::kManhattanDistance>>(std::move(landmarks));
}

}  // namespace lowrank
