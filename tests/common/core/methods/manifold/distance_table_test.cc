#include "common/core/methods/manifold/mds/distance_table.h"

#include <vector>

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "common/core/engine/local_cluster.h"
#include "common/core/linalg/matrix_tensor.h"
#include "tests/support/matrices.h"
#include "tests/support/shard_cluster.h"
#include "tests/support/status_matchers.h"

namespace lowrank {
namespace {

Matrix DistanceTableOf(const Matrix& points) {
  Matrix table(points.rows(), points.rows());
  for (int64_t i = 0; i < points.rows(); ++i)
    table.row(i) = (points.rowwise() - points.row(i)).rowwise().norm().transpose();
  return table;
}

// Reads the table from splits of `step` rows, which come last first.
absl::StatusOr<Matrix> ReadTableBackwards(const Matrix& table, int64_t step) {
  std::vector<Matrix> splits;
  for (int64_t end = table.rows(); end > 0; end -= step)
    splits.emplace_back(table.middleRows(std::max<int64_t>(end - step, 0), std::min(step, end)));
  ShardCluster cluster(splits);
  return ReadDistanceTable(cluster);
}

TEST(DistanceTableTest, OrdersTheSplitsEvenIfManyPointsCoincide) {
  const Matrix table = DistanceTableOf(Gaussian(24, 2, 1).array().round());
  ASSERT_GT((table.array() == 0).count(), 2 * 24);
  for (const int64_t step : {1, 2, 5, 7, 24})
    EXPECT_EQ(Distance(Must(ReadTableBackwards(table, step)), table), 0) << step;
}

TEST(DistanceTableTest, TellsApartDifferentPointsAtDistanceZero) {
  Matrix table = DistanceTableOf(Gaussian(12, 2, 1));
  table(0, 8) = table(8, 0) = 0;
  for (const int64_t step : {1, 4})
    EXPECT_EQ(Distance(Must(ReadTableBackwards(table, step)), table), 0) << step;
}

TEST(DistanceTableTest, SaysHowManyPointsFitInMemory) {
  const Matrix table = DistanceTableOf(Gaussian(300, 2, 1));
  const auto read = [&](int64_t points) {
    const Batch rows = ToBatch(table.topLeftCorner(points, points));
    LocalCluster cluster(Dataset::InMemory(rows.view()),
                         ExecutionContext({.memory_bytes = 2 << 20}));
    return ReadDistanceTable(cluster);
  };
  EXPECT_THAT(read(257), FailsWith("train on the table of at most 256 of them"));
  EXPECT_OK(read(256));
}

TEST(DistanceTableTest, RefusesAStageWhosePartsDoNotFit) {
  const auto make = [](const Matrix& positions, const Vector& mean_squares) {
    v1::Stage stage;
    *stage.mutable_distances()->mutable_positions() = EncodeMatrix(positions);
    *stage.mutable_distances()->mutable_mean_squares() = EncodeVector(mean_squares);
    return MakeDistancesStage(stage, {});
  };
  const Matrix positions = Gaussian(3, 2, 1);
  EXPECT_OK(make(positions, Vector::Ones(3)));
  EXPECT_THAT(make(positions, Vector::Ones(2)), FailsWith("mean_squares"));
  EXPECT_THAT(make(positions, -Vector::Ones(3)), FailsWith("impossible"));
  EXPECT_THAT(make(positions * 1e200, Vector::Ones(3)), FailsWith("impossible"));
  EXPECT_THAT(make(positions * NAN, Vector::Ones(3)), FailsWith("not finite"));
  EXPECT_THAT(make(Matrix(0, 2), Vector()), FailsWith("positions"));
}

}  // namespace
}  // namespace lowrank
