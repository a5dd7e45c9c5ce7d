#include "common/base/diagnostic.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "common/base/status.h"
#include "common/service/log/flag_spelling.h"
#include "tests/support/status_matchers.h"

namespace lowrank {
namespace {

std::optional<std::string> OnlyGamma(const std::string& name, const std::string& value) {
  return name == "gamma" ? std::optional("G(" + value + ")") : std::nullopt;
}

TEST(DiagnosticTest, EachFrontEndSpellsOptionsItsOwnWay) {
  const absl::Status error = InvalidArgument(
      "`components` is {:.2f}; give `gamma={}`, or `center=false`, or wait", 0.5, 3);
  EXPECT_EQ(MessageOf(error), "`components` is 0.50; give `gamma=3`, or `center=false`, or wait");
  EXPECT_EQ(WithFlags(error), "-k is 0.50; give --gamma 3, or --no-center, or wait");
  EXPECT_EQ(MessageOf(Respelled(error, OnlyGamma)), "components is 0.50; give G(3), or wait");
}

TEST(DiagnosticTest, UsersTextIsNeverAReferenceOrACure) {
  const std::string hostile = "a `gamma=1`; b {} `whiten`, or c";
  const absl::Status error =
      At(hostile, NotFound("{} has no `label={}`; fix it", hostile, hostile));
  // A value is quoted for the shell.
  EXPECT_EQ(WithFlags(error),
            hostile + ": " + hostile + " has no --label '" + hostile + "'; fix it");
  EXPECT_EQ(DiagnosticOf(error).cures_size(), 1);
  EXPECT_FALSE(RefersToOptions(DiagnosticOf(InvalidArgument("{}", hostile))));
}

TEST(DiagnosticTest, PlacesAndNestingKeepReferences) {
  const absl::Status inner = At("a.csv", AtOption("exclude", DataLoss("no such; see `gamma`")));
  const absl::Status outer = At("w1", Aborted("cannot {{x}}: {}; give `align=none`", inner));
  EXPECT_TRUE(absl::IsDataLoss(inner));
  EXPECT_EQ(WithFlags(outer),
            "w1: cannot {x}: a.csv: --exclude: no such; see --gamma, or give --align none");
  EXPECT_EQ(MessageOf(Respelled(outer, OnlyGamma)),
            "w1: cannot {x}: a.csv: exclude: no such; see G()");
}

TEST(DiagnosticTest, FieldsMayGiveTheirPositions) {
  EXPECT_EQ(WithFlags(NotFound("{1:.1f} {0}; give `gamma={0}`", 2, 0.25)), "0.2 2; give --gamma 2");
}

TEST(DiagnosticTest, CommandsAndBytesThatAreNotUtf8StayText) {
  EXPECT_EQ(WithFlags(NotFound("run `lowrank workers --all` on {}; or `wait`", "\xff")),
            "run `lowrank workers --all` on \\xff; or --wait");
}

}  // namespace

}  // namespace lowrank
