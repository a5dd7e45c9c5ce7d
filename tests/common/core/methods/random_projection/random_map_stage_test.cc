#include "common/core/methods/random_projection/random_matrix.h"
#include "tests/support/matrices.h"
#include "tests/support/seeded.h"
#include "tests/support/status_matchers.h"

namespace lowrank {
namespace {

TEST(RandomMapStageTest, EveryRouteAppliesTheSameMatrix) {
  ForSeeds(24, [](Dice& dice) {
    v1::RandomMapStage spec;
    // The second size takes several parts.
    const auto [d, k] = dice.OneOf<std::pair<int64_t, int64_t>>(
        {{50, 19}, {7, 30}, {1, 1}, {50, 19}, {70'000, 63}});
    spec.set_input_width(d);
    spec.set_output_width(k);
    spec.set_seed(dice.Seed());
    if (dice.Between(0, 1) == 0) spec.set_density(dice.OneOf({0.02, 0.3, 1.0}));
    const Matrix matrix = RandomRows::Draw(spec, 0, d).Dense(0, d);
    const Matrix rows =
        Thinned(Gaussian(d > 50 ? 3 : dice.Between(1, 70), d, dice.Seed()), 0.3, dice.Seed());
    const Matrix wanted = rows * matrix;

    // With so little memory, the stage draws most matrices again for each batch.
    const int64_t just_the_inverse = 32 * spec.output_width() * spec.output_width();
    v1::Stage encoded;
    *encoded.mutable_random_map() = spec;
    const auto stage = Must(MakeRandomMapStage(
        encoded,
        ExecutionContext({.memory_bytes = dice.OneOf({just_the_inverse, int64_t{1} << 30})})));
    Batch out;
    for (const Batch& in : {ToBatch(rows), ToSparseBatch(rows)}) {
      ASSERT_OK(stage->Apply(in.view(), out));
      EXPECT_LT(Distance(ToMatrix(out.view()), wanted), 1e-10);
    }
    ASSERT_OK(stage->Invert(ToBatch(wanted).view(), out));
    EXPECT_LT(Distance(ToMatrix(out.view()) * matrix, wanted), 1e-8);
  });
}

}  // namespace
}  // namespace lowrank
