#include <algorithm>
#include <cmath>
#include <numeric>

#include "common/core/linalg/matrix_tensor.h"
#include "common/core/methods/manifold/neighbors/graph.h"

namespace lowrank {
namespace {

using FloatRows = Eigen::Matrix<float, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
using Group = std::vector<int32_t>;

// Some rows, laid out so that others can be compared with them. All are taken about `center`, which
// keeps float32 from cancelling.
class Cell {
 public:
  Cell() = default;
  Cell(const FloatRows& rows, const Group& members, Eigen::RowVectorXf center)
      : center_(std::move(center)),
        width_(PaddedWidth(std::ssize(members))),
        columns_(rows.cols() * width_),
        squares_(Eigen::RowVectorXf::Constant(width_, INFINITY)) {
    for (int64_t j = 0; j < std::ssize(members); ++j) {
      const auto row = rows.row(members[j]) - center_;
      squares_[j] = row.squaredNorm();
      for (int64_t i = 0; i < rows.cols(); ++i) columns_[i * width_ + j] = -2 * row[i];
    }
  }

  // Calls use(query, squares, own). Its squared distances are own + squares, and infinite in the
  // padding.
  template <typename Use>
  void Compare(const FloatRows& rows, std::span<const int32_t> queries, const SimdKernels& simd,
               Use use) const {
    constexpr int64_t kQueries = 48;
    FloatRows block(kQueries, rows.cols());
    AlignedVector<float> squares(kQueries * width_);
    for (int64_t first = 0; first < std::ssize(queries) && width_ > 0; first += kQueries) {
      const int64_t count = std::min(kQueries, std::ssize(queries) - first);
      for (int64_t i = 0; i < count; ++i) {
        block.row(i) = rows.row(queries[first + i]) - center_;
        std::copy_n(squares_.data(), width_, &squares[i * width_]);
      }
      simd.tall_float32->add_dense({block.data(), count, block.cols(), block.cols()},
                                   columns_.data(), width_, squares.data());
      for (int64_t i = 0; i < count; ++i)
        use(queries[first + i], std::span<const float>(&squares[i * width_], width_),
            block.row(i).squaredNorm());
    }
  }

 private:
  Eigen::RowVectorXf center_;
  int64_t width_ = 0;
  AlignedVector<float> columns_;
  Eigen::RowVectorXf squares_;
};

// Each row's nearest candidates so far, nearest first.
struct Candidates {
  Candidates(int64_t rows, int64_t count)
      : ids(IndexMatrix::Constant(rows, count, -1)),
        squares(FloatRows::Constant(rows, count, INFINITY)) {}

  void Offer(int32_t row, std::span<const float> offered, float own, const Group& offered_ids) {
    float* kept = squares.row(row).data();
    int32_t* kept_ids = ids.row(row).data();
    const int64_t last = ids.cols() - 1;
    for (size_t first = 0; first < offered.size(); first += kTallPadding) {
      if (Eigen::Array<float, kTallPadding, 1>::Map(&offered[first]).minCoeff() + own >= kept[last])
        continue;
      for (size_t j = first; j < first + kTallPadding; ++j) {
        const float square = offered[j] + own;
        if (square >= kept[last]) continue;
        int64_t at = last;
        for (; at > 0 && kept[at - 1] > square; --at) {
          kept[at] = kept[at - 1];
          kept_ids[at] = kept_ids[at - 1];
        }
        kept[at] = square;
        kept_ids[at] = offered_ids[j];
      }
    }
  }

  IndexMatrix ids;
  FloatRows squares;
};

Group FirstNumbers(int64_t count) {
  Group numbers(count);
  std::iota(numbers.begin(), numbers.end(), 0);
  return numbers;
}

// For each of the first `count` rows, its nearest centroids.
IndexMatrix RankCentroids(const FloatRows& rows, int64_t count, const FloatRows& centroids,
                          int64_t ranks, const ExecutionContext& context) {
  const Group queries = FirstNumbers(count), ids = FirstNumbers(centroids.rows());
  const Cell all(centroids, ids, Eigen::RowVectorXf::Zero(rows.cols()));
  Candidates nearest(count, ranks);
  context.ParallelFor(count, 960, [&](int64_t begin, int64_t end) {
    all.Compare(rows, std::span(queries).subspan(begin, end - begin), context.simd(),
                [&](int32_t row, std::span<const float> squares, float own) {
                  nearest.Offer(row, squares, own, ids);
                });
  });
  return std::move(nearest.ids);
}

std::vector<Group> GroupByCell(const IndexMatrix& ranking, int64_t rank, int64_t cells) {
  std::vector<Group> groups(cells);
  for (int32_t i = 0; i < ranking.rows(); ++i) groups[ranking(i, rank)].push_back(i);
  return groups;
}

// A few of Lloyd's steps, on the first rows.
FloatRows RoughCentroids(const FloatRows& rows, int64_t cells, const ExecutionContext& context) {
  constexpr int64_t kSteps = 5, kRowsPerCell = 48;
  FloatRows centroids = rows.topRows(cells);
  for (int step = 0; step < kSteps; ++step) {
    const std::vector<Group> groups = GroupByCell(
        RankCentroids(rows, std::min(rows.rows(), kRowsPerCell * cells), centroids, 1, context), 0,
        cells);
    for (int64_t cell = 0; cell < cells; ++cell) {
      if (!groups[cell].empty()) centroids.row(cell).setZero();
      for (const int32_t i : groups[cell])
        centroids.row(cell) += rows.row(i) / static_cast<float>(groups[cell].size());
    }
  }
  return centroids;
}

// About their mean, and within float32's range.
FloatRows InFloat32(const ConstMatrixMap& rows) {
  Vector mean = Vector::Zero(rows.cols());
  for (const auto& row : rows.rowwise()) mean += row / static_cast<double>(rows.rows());
  double largest = std::numeric_limits<double>::min();
  for (const auto& row : rows.rowwise())
    largest = std::max(largest, (row - mean).cwiseAbs().maxCoeff());
  return ((rows.rowwise() - mean) / largest).cast<float>();
}

// Over the first points, the fraction of candidates within the radius of the true neighbours.
double Recall(const Points& points, const Candidates& candidates, const Vector& radii) {
  int64_t right = 0;
  for (int64_t i = 0; i < radii.size(); ++i) {
    for (const int32_t point : candidates.ids.row(i)) {
      if (point >= 0 && point != i &&
          std::sqrt(points.SquaredDistance(points.view(), i, point)) <= radii[i] * (1 + 1e-9))
        ++right;
    }
  }
  return std::min(1.0, static_cast<double>(right) /
                           static_cast<double>(radii.size() * (candidates.ids.cols() - 1)));
}

void MeasureExactly(const Points& points, const Candidates& candidates, int64_t point,
                    Neighbors& all) {
  std::vector<Neighbors::Candidate> nearest;
  for (const int32_t other : candidates.ids.row(point)) {
    if (other >= 0)
      nearest.emplace_back(points.SquaredDistance(points.view(), point, other), other);
  }
  if (std::ssize(nearest) == all.points.cols()) {
    std::ranges::sort(nearest);
    all.SetRow(point, nearest);
    return;
  }
  // Its cells held too few.
  const Neighbors exact = points.Nearest(points.Part(point, point + 1), all.points.cols());
  all.points.row(point) = exact.points;
  all.distances.row(point) = exact.distances;
}

}  // namespace

absl::StatusOr<FoundNeighbors> SearchCells(const Points& points, int64_t count,
                                           const ExecutionContext& context) {
  constexpr double kEnoughRecall = 0.98;
  constexpr int64_t kTestedRows = 2 * Points::kBlockRows, kFirstRanks = 12;
  constexpr std::string_view kActivity = "finding neighbours";
  const int64_t m = points.size(), cell_count = std::llround(std::sqrt(m));
  Vector radii(std::min(m, kTestedRows));
  RETURN_IF_ERROR(context.ParallelFor(
      "preparing the search", radii.size(), Points::kBlockRows, [&](int64_t begin, int64_t end) {
        radii.segment(begin, end - begin) =
            points.Nearest(points.Part(begin, end), count).distances.col(count - 1);
      }));

  const FloatRows rows = InFloat32(MatrixOf(points.view()));
  const FloatRows centroids = RoughCentroids(rows, cell_count, context);
  IndexMatrix ranking =
      RankCentroids(rows, m, centroids, std::min(kFirstRanks, cell_count), context);
  const std::vector<Group> members = GroupByCell(ranking, 0, cell_count);
  std::vector<Cell> cells(cell_count);
  context.ParallelFor(cell_count, 1, [&](int64_t cell, int64_t) {
    cells[cell] = Cell(rows, members[cell], centroids.row(cell));
  });

  // At each rank a point queries one cell, so no two threads write the same candidates.
  Candidates candidates(m, count);
  double recall = 0;
  for (int64_t rank = 0; rank < cell_count && recall < kEnoughRecall; ++rank) {
    if (rank == ranking.cols())
      ranking = RankCentroids(rows, m, centroids, std::min(3 * rank, cell_count), context);
    const std::vector<Group> queries = GroupByCell(ranking, rank, cell_count);
    RETURN_IF_ERROR(context.ParallelFor(
        fmt::format("{} in cell {}", kActivity, rank + 1), cell_count, 1,
        [&](int64_t cell, int64_t) {
          cells[cell].Compare(rows, queries[cell], context.simd(),
                              [&](int32_t row, std::span<const float> squares, float own) {
                                candidates.Offer(row, squares, own, members[cell]);
                              });
        }));
    recall = Recall(points, candidates, radii);
  }

  FoundNeighbors found{{m, count}, recall};
  RETURN_IF_ERROR(context.ParallelFor(kActivity, cell_count, 1, [&](int64_t cell, int64_t) {
    // A cell's points have the same neighbours, which then stay in cache.
    for (const int32_t point : members[cell]) MeasureExactly(points, candidates, point, found);
  }));
  return found;
}

}  // namespace lowrank
