#include "common/core/spec/options.h"

#include <vector>

#include <gmock/gmock.h>
#include <google/protobuf/text_format.h>
#include <gtest/gtest.h>

#include "common/core/methods/kernel_pca/kernel.h"
#include "common/core/methods/manifold/tsne/barnes_hut.h"
#include "common/core/spec/method.h"
#include "tests/support/status_matchers.h"

namespace lowrank {
namespace {

std::string SpecText(const std::vector<OptionValue>& values) {
  v1::JobSpec spec = Must(MakeSpec(values));
  if (spec.input().ByteSizeLong() == 0) spec.clear_input();
  google::protobuf::TextFormat::Printer printer;
  printer.SetSingleLineMode(true);
  std::string text;
  EXPECT_TRUE(printer.PrintToString(spec, &text));
  return text;
}

absl::Status Refusal(const std::vector<OptionValue>& values) { return MakeSpec(values).status(); }

TEST(OptionsTest, ValuesReachTheirFields) {
  EXPECT_EQ(SpecText({}), "pca { } ");
  EXPECT_EQ(SpecText({{"components", "mle"}, {"center", "true"}}),
            "pca { no_center: false mle: true } ");
  EXPECT_EQ(SpecText({{"method", "random-projection"}, {"density", "0.5"}}),
            "random_projection { sparse: true density: 0.5 } ");
  EXPECT_EQ(SpecText({{"gamma", "median"}, {"method", "spectral-clustering"}, {"clusters", "010"}}),
            "spectral_clustering { kernel_pca { median_gamma: true } clusters: 10 } ");
  EXPECT_EQ(SpecText({{"format", "tsv"}, {"exclude", "a"}, {"exclude", "b"}}),
            R"(input { format: FORMAT_CSV delimiter: "\t" exclude: "a" exclude: "b" } pca { } )");
  EXPECT_EQ(SpecText({{"update", "m"}, {"whiten", "false"}}),
            R"(update { models: "m" changes { whiten: false } } )");
  EXPECT_EQ(SpecText({{"update", ""}, {"components", ""}}), "pca { } ");
}

TEST(OptionsTest, RefusalsGiveTheOptionTheValueAndTheRule) {
  EXPECT_THAT(Refusal({{"components", "0"}}),
              FailsWith("`components` is 0; it must be at least 1"));
  EXPECT_THAT(Refusal({{"components", "0.9"}}),
              FailsWith("at least 1 or mle, or give `variance=0.9`"));
  EXPECT_THAT(Refusal({{"variance", "nan"}}), FailsWith("above 0 and below 1"));
  EXPECT_THAT(Refusal({{"method", "tsne"}, {"components", "4"}}), FailsWith("from 1 to 3"));
  EXPECT_THAT(Refusal({{"passes", "4294967297"}}), FailsWith("a whole number"));
  EXPECT_THAT(Refusal({{"components", "1"}, {"variance", "0.5"}}), FailsWith("not both"));
  EXPECT_THAT(Refusal({{"method", "svd"}, {"components", "mle"}}),
              FailsWith("does not use `components=mle`"));
  EXPECT_THAT(Refusal({{"method", "lle"}, {"min_dist", "1"}}),
              FailsWith("does not use `min_dist`"));
  EXPECT_THAT(Refusal({{"assume_unchanged", "true"}}), FailsWith("needs `update`"));
  EXPECT_THAT(Refusal({{"method", "lda"}, {"update", "m"}}),
              FailsWith("train lda on all the rows"));
  EXPECT_THAT(Refusal({{"mode", "fast"}}), FailsWith("one of regular, randomized, auto"));
  EXPECT_THAT(Refusal({{"label", "\xff"}}), FailsWith("UTF-8"));
  EXPECT_THAT(Refusal({{"scale", "1"}}), FailsWith("no option"));
}

TEST(OptionsTest, ASpecFromTheWireMeetsTheSameRules) {
  v1::JobSpec spec;
  spec.mutable_svd()->set_standardize(false);
  EXPECT_OK(ValidateOptions(spec));
  spec.mutable_svd()->set_standardize(true);
  EXPECT_THAT(ValidateOptions(spec), FailsWith("`method=svd` does not use `standardize`"));
  spec.mutable_umap()->set_min_dist(2);
  EXPECT_THAT(ValidateOptions(spec), FailsWith("from 0 to 1"));
  spec.mutable_update()->mutable_changes()->set_sketch(static_cast<v1::Sketch>(99));
  EXPECT_THAT(ValidateOptions(spec), FailsWith("99 is unknown"));
}

TEST(OptionsTest, DefaultsFollowTheMethodAndLeaveWhatIsGiven) {
  v1::ManifoldOptions manifold;
  manifold.set_min_dist(0);
  EXPECT_EQ(WithDefaults(manifold, "umap").neighbors(), 15);
  EXPECT_EQ(WithDefaults(manifold, "umap").min_dist(), 0);
  EXPECT_EQ(WithDefaults(manifold, "lle").neighbors(), 10);
  EXPECT_FALSE(WithDefaults(manifold, "tsne").has_neighbors());
  v1::RandomProjectionOptions random;
  random.set_components(3);
  EXPECT_EQ(WithDefaults(random).components(), 3);
}

// These fail for a method or an option that was added wrongly.
TEST(SchemaTest, EveryMethodIsRegisteredAndItsDefaultsAreValid) {
  for (const std::string& method : MethodNames()) {
    SCOPED_TRACE(method);
    EXPECT_NE(FindMethod(method), nullptr) << "add its line to common/core/spec/method.h";
    v1::JobSpec spec;
    ASSERT_TRUE(SelectMethod(method, spec));
    for (const OptionField& each : OptionFieldsOf(spec, method)) {
      for (const std::string& name : each.option.methods())
        EXPECT_THAT(MethodNames(), testing::Contains(name));
      if (!each.applies || each.option.default_().empty()) continue;
      EXPECT_OK(Refusal({{"method", method}, {each.option.name(), each.option.default_()}}));
    }
  }
  for (const OptionInfo& info : AllOptions())
    EXPECT_NE(info.option.help(), "") << info.option.name();
}

TEST(SchemaTest, RangesAreThoseThatTheStagesAccept) {
  const auto with = [](const char* method, const char* name, int64_t value) {
    return Refusal({{"method", method}, {name, std::to_string(value)}}).ok();
  };
  EXPECT_TRUE(with("kernel-pca", "degree", kMaxDegree) &&
              !with("kernel-pca", "degree", kMaxDegree + 1));
  EXPECT_TRUE(with("tsne", "components", kMaxTsneComponents) &&
              !with("tsne", "components", kMaxTsneComponents + 1));
}

}  // namespace

}  // namespace lowrank
