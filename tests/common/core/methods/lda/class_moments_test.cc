#include "common/core/methods/lda/class_moments.h"

#include "lowrank/v1/pass.pb.h"
#include "tests/support/matrices.h"
#include "tests/support/seeded.h"
#include "tests/support/status_matchers.h"

namespace lowrank {
namespace {

TEST(ClassMomentsTest, AnySplitAndLayoutGivesThePlainSums) {
  ForSeeds(60, [](Dice& dice) {
    const int64_t n = dice.Between(2, 700), d = dice.Between(1, 9), classes = dice.Between(1, 5);
    const Matrix rows = Thinned(Gaussian(n, d, dice.Seed()), 0.3, dice.Seed());
    std::vector<std::string> labels;
    std::map<std::string, std::vector<int64_t>> members;
    for (int64_t i = 0; i < n; ++i) {
      const std::string name = std::to_string(dice.Between(0, classes * i / n));
      labels.push_back(dice.OneOf({"", "+", " "}) + name + dice.OneOf({"", ".0", "e0"}));
      members[name].push_back(i);
    }

    ClassMoments sum({}, Matrix::Zero(d, d));
    for (int64_t first = 0; first < n;) {
      const auto summarizer = Must(ClassMomentsDef().make_summarizer({}, d, {}));
      for (int batches = 0; batches < 2 && first < n; ++batches) {
        const Matrix part = rows.middleRows(first, dice.Between(1, n - first));
        Batch batch = dice.OneOf({false, true}) ? ToSparseBatch(part) : ToBatch(part);
        std::copy_n(&labels[first], part.rows(), batch.AddLabels());
        ASSERT_OK(summarizer->Add(batch.view()));
        first += part.rows();
      }
      ASSERT_OK(sum.Merge(*Must(SummaryFromProto(summarizer->Finish()->ToProto()))));
    }

    Matrix within = Matrix::Zero(d, d);
    ASSERT_EQ(sum.classes().size(), members.size());
    for (const auto& [name, indices] : members) {
      const Matrix own = rows(indices, Eigen::indexing::all);
      within += TwoPassScatter(own);
      EXPECT_EQ(sum.classes().at(name).count, own.rows());
      EXPECT_LE(Distance(sum.classes().at(name).mean, own.colwise().mean()), 1e-13);
    }
    EXPECT_LE(Distance(sum.TakeWithin(), within), 1e-10);
  });
}

}  // namespace
}  // namespace lowrank
