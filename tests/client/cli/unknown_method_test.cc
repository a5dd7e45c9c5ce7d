// The commands' output for a model whose method they have no code for.
#include <gmock/gmock.h>

#include "client/cli/json_output.h"
#include "client/cli/model_text.h"
#include "common/report/model_facts.h"
#include "common/report/report.h"
#include "tests/support/matrices.h"
#include "tests/support/status_matchers.h"

namespace lowrank {
namespace {

v1::Model FactorModel() {
  v1::Model model = ScalingModel("m", 2, 1);
  v1::ModelInfo& info = *model.mutable_info();
  info.set_method("factor-analysis");
  info.set_n_samples(10);
  for (const double share : {0.75, 0.25}) {
    info.mutable_spectrum()->add_explained_variance(share);
    info.mutable_spectrum()->add_explained_variance_ratio(share);
    info.mutable_spectrum()->add_singular_values(share);
  }
  return model;
}

TEST(UnknownMethodTest, IsShownAsTextAsJsonAndInAReport) {
  const v1::Model model = FactorModel();
  EXPECT_THAT(FactsOf(model.info()),
              testing::Contains(testing::ElementsAre("method", "factor-analysis")));
  const Json json = model.info();
  EXPECT_EQ(json.at("method"), "factor-analysis");
  EXPECT_EQ(OneLine(json.at("explained_variance")), "[0.75,0.25]");

  ReportOptions options{.data = SampledRows{.rows = {}, .total = 1}};
  options.data->rows.push_back({0, ToBatch(Matrix::Ones(1, 2)), ""});
  EXPECT_THAT(Must(MakeReport(model, options)), testing::HasSubstr("component 1 (75.0%)"));
}

TEST(UnknownMethodTest, ResultsInNewFieldsAreFlattened) {
  v1::ModelInfo info = FactorModel().info();
  info.mutable_diagnostics()->Add();
  EXPECT_EQ(OneLine(ExtraFieldsOf(info)), "{}");

  // As if ModelInfo had ended at row_shape.
  info.clear_diagnostics();
  info.add_aliases("prod");
  info.mutable_lda()->set_shrinkage(0.5);
  info.mutable_lda()->add_sizes(7);
  EXPECT_EQ(OneLine(ExtraFieldsOf(info, v1::ModelInfo::kRowShapeFieldNumber)),
            R"({"aliases":["prod"],"sizes":[7],"shrinkage":0.5})");
}

TEST(UnknownMethodTest, FieldsMayHoldRepeatedMessages) {
  v1::ModelInfo info;
  info.add_diagnostics()->mutable_cause()->add_spans()->set_text("x");
  EXPECT_EQ(OneLine(FieldsOf(info)), R"({"diagnostics":[{"cause":{"spans":[{"text":"x"}]}}]})");
}

}  // namespace
}  // namespace lowrank
