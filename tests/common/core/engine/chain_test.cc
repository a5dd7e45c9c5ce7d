#include "common/core/engine/chain.h"

#include "common/core/linalg/matrix_tensor.h"
#include "common/io/storage/model_ref.h"
#include "tests/support/matrices.h"
#include "tests/support/seeded.h"
#include "tests/support/status_matchers.h"

namespace lowrank {
namespace {

TEST(ChainTest, AnAffineStageFollowsItsFormulaBothWays) {
  ForSeeds(30, [](Dice& dice) {
    const int64_t d = dice.Between(1, 30);
    const int64_t k = dice.Between(1, d);
    const Vector mean = Gaussian(1, d, dice.Seed());
    const Vector scale = Gaussian(1, d, dice.Seed()).array().exp();
    const Vector gain = Gaussian(1, k, dice.Seed()).array().exp();
    const Matrix components = OrthonormalRows(k, d, dice.Seed());
    v1::Model model;
    v1::AffineStage& stage = *model.add_stages()->mutable_affine();
    *stage.mutable_mean() = EncodeVector(mean);
    *stage.mutable_scale() = EncodeVector(scale);
    *stage.mutable_components() = EncodeMatrix(components);
    *stage.mutable_gain() = EncodeVector(gain);
    const Chain chain = Must(Chain::FromProto(d, model.stages(), {}));

    const Matrix rows = Gaussian(dice.Between(0, 300), d, dice.Seed());
    const Matrix standard = (rows.rowwise() - mean) * scale.cwiseInverse().asDiagonal();
    const Matrix coordinates = standard.lazyProduct(components.transpose());
    const Matrix scores = coordinates * gain.asDiagonal();
    const Matrix back =
        (Matrix(coordinates.lazyProduct(components)) * scale.asDiagonal()).rowwise() + mean;
    Batch storage;
    EXPECT_LE(Distance(ToMatrix(Must(chain.Apply(ToBatch(rows).view(), storage))), scores), 1e-11);
    EXPECT_LE(Distance(ToMatrix(Must(chain.Invert(ToBatch(scores).view(), storage))), back), 1e-11);
  });
}

TEST(ChainTest, StagesComposeAndMustFit) {
  v1::Model model = ScalingModel("m", 2, 3);
  *model.add_stages() = ScalingModel("m", 2, 5).stages(0);
  Batch storage;
  const Chain chain = Must(Chain::FromProto(2, model.stages(), {}));
  EXPECT_EQ(ToMatrix(Must(chain.Apply(ToBatch(Rows({{1, 2}})).view(), storage))), Rows({{15, 30}}));
  EXPECT_THAT(chain.Apply(ToBatch(Rows({{1, 2, 3}})).view(), storage),
              FailsWith("takes 2 features"));

  *model.add_stages() = ScalingModel("m", 3, 1).stages(0);
  EXPECT_THAT(Chain::FromProto(2, model.stages(), {}), FailsWith("stage 3"));
}

TEST(ModelRefTest, ReadsNamesAndVersions) {
  EXPECT_EQ(Must(ModelRef::Parse("a.b-c_1")).version, std::nullopt);
  EXPECT_EQ(Must(ModelRef::Parse("a:12")).version, 12);
  for (const char* text : {"", "../a", "a/b", ".a", "a:", "a:0", "a:1:2", "a b", "a';--"}) {
    EXPECT_FALSE(ModelRef::Parse(text).ok()) << text;
  }
}

}  // namespace
}  // namespace lowrank
