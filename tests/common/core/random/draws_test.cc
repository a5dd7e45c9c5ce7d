#include "common/core/random/draws.h"

#include <gmock/gmock.h>

#include "common/core/linalg/matrix.h"

namespace lowrank {
namespace {

TEST(DrawsTest, IsPhiloxAsItsAuthorsPublishedIt) {
  Draws draws(0, Purpose{0}, 0);
  for (const uint32_t word : {0x6627e8d5U, 0xe169c58d, 0xbc57ac4c, 0x9b00dbd8})
    EXPECT_EQ(draws.Bits(), word);
}

TEST(DrawsTest, GaussiansAreStandardAndStreamsAreUncorrelated) {
  constexpr int64_t kCount = 40'001;
  Matrix rows(5, kCount);
  int64_t at = 0;
  for (Draws draws :
       {Draws(1, Purpose::kRandomMap, 0), Draws(1, Purpose::kRandomMap, 1),
        Draws(1, Purpose::kRandomMap, uint64_t{1} << 32), Draws(1, Purpose::kColumnProbe, 0),
        Draws(1 + (uint64_t{1} << 32), Purpose::kRandomMap, 0)}) {
    draws.Gaussians({&rows(at++, 0), kCount});
  }
  EXPECT_LT((rows * rows.transpose() / kCount - Matrix::Identity(5, 5)).cwiseAbs().maxCoeff(),
            0.03);
  EXPECT_NEAR(rows.mean(), 0, 0.01);
  EXPECT_NEAR(rows.array().pow(4).mean(), 3, 0.1);
}

}  // namespace
}  // namespace lowrank
