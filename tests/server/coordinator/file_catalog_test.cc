#include "server/coordinator/files/file_catalog.h"

#include "tests/server/coordinator/listings.h"
#include "tests/support/status_matchers.h"

namespace lowrank {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::Key;

std::vector<std::string> WarningTexts(const FileCatalog& catalog) {
  std::vector<std::string> texts;
  for (const Diagnostic& warning : catalog.warnings()) texts.push_back(Render(warning));
  return texts;
}

TEST(FileCatalogTest, WarningsKeepTheirOptionsInAJournalAndAnOlderOneKeepsItsText) {
  v1::FileInfo file = ArrayFile("a", 10, 7);
  *file.add_diagnostics() = Diagnose("odd; give `header=false`");
  FileCatalog catalog({"*"});
  ASSERT_OK(catalog.Add(1, Named(""), ListingOf({file})));
  v1::Catalog saved = catalog.ToProto();
  EXPECT_THAT(WarningTexts(FileCatalog::FromProto(saved)),
              ElementsAre("a: odd; give `header=false`"));
  saved.clear_diagnostics();
  EXPECT_THAT(WarningTexts(FileCatalog::FromProto(saved)), ElementsAre("a: odd; give --no-header"));
}

TEST(FileCatalogTest, AnIndexZeroInAnyFileSettlesTheBaseOfAll) {
  for (const int other_base : {0, 1}) {
    v1::FileInfo guessed = ArrayFile("a", 10, 7), other = ArrayFile("b", 10, 8);
    guessed.set_index_base(1);
    guessed.set_guessed_index_base(true);
    other.set_index_base(other_base);
    FileCatalog catalog({"*"});
    ASSERT_OK(catalog.Add(1, Named(""), ListingOf({guessed, other})));
    ASSERT_OK(catalog.Freeze({.features = 128}));
    EXPECT_EQ(catalog.index_base(), other_base);
    EXPECT_EQ(catalog.warnings().size(), other_base == 0 ? 0 : 1);
  }
}

TEST(FileCatalogTest, AReplicaCountsOnceAndOtherContentIsAnotherShard) {
  FileCatalog catalog({"*"});
  EXPECT_OK(catalog.Add(1, Named("one"),
                        ListingOf({ArrayFile("shared", 10, 7), ArrayFile("part", 100, 8)})));
  EXPECT_OK(catalog.Add(2, Named("two"),
                        ListingOf({ArrayFile("shared", 10, 7), ArrayFile("part", 100, 9)})));
  EXPECT_OK(catalog.Add(3, Named("idle"), ListingOf({})));
  ASSERT_OK(catalog.Freeze());
  EXPECT_EQ(catalog.rows(), 210);
  EXPECT_THAT(catalog.entries()[0].holders, ElementsAre(Key(1), Key(2)));
  EXPECT_THAT(WarningTexts(catalog), testing::IsEmpty());
}

TEST(FileCatalogTest, WarnsOfAGroupWhoseWorkersHoldDifferentFiles) {
  FileCatalog catalog({"*"});
  EXPECT_OK(catalog.Add(1, Named("one", "unlike"), ListingOf({ArrayFile("a", 10, 7)})));
  EXPECT_OK(catalog.Add(2, Named("two", "unlike"), ListingOf({ArrayFile("b", 10, 8)})));
  EXPECT_OK(catalog.Add(3, Named("three", "alike"), ListingOf({ArrayFile("c", 10, 9)})));
  EXPECT_OK(catalog.Add(4, Named("four", "alike"), ListingOf({ArrayFile("c", 10, 9)})));
  ASSERT_OK(catalog.Freeze());
  EXPECT_THAT(WarningTexts(catalog), ElementsAre(HasSubstr("group unlike hold different files")));
}

TEST(FileCatalogTest, ALateWorkerAddsReplicasButNoRows) {
  FileCatalog catalog({"*"});
  EXPECT_OK(catalog.Add(1, Named("early"), ListingOf({ArrayFile("a", 10, 7)})));
  ASSERT_OK(catalog.Freeze());
  EXPECT_OK(
      catalog.Add(2, Named("late"), ListingOf({ArrayFile("a", 10, 7), ArrayFile("b", 5, 8)})));
  EXPECT_EQ(catalog.rows(), 10);
  EXPECT_THAT(catalog.entries()[0].holders, ElementsAre(Key(1), Key(2)));
  EXPECT_THAT(WarningTexts(catalog), ElementsAre(HasSubstr("left out 1 file")));
}

TEST(FileCatalogTest, WarnsOfTheSameContentUnderTwoPaths) {
  FileCatalog catalog({"*"});
  EXPECT_OK(catalog.Add(1, Named(""), ListingOf({ArrayFile("a", 10, 7), ArrayFile("b", 10, 7)})));
  ASSERT_OK(catalog.Freeze());
  EXPECT_THAT(WarningTexts(catalog), ElementsAre(HasSubstr("a and b look identical")));
}

TEST(FileCatalogTest, AWorkerThatComesBackMustHaveTheSameFilesEvenAfterARestart) {
  FileCatalog catalog({"*"});
  const v1::FileInfo file = ArrayFile("a", 10, 7);
  ASSERT_OK(catalog.Add(1, Named("w", "g"), ListingOf({file})));
  ASSERT_OK(catalog.Freeze());
  const auto rejoin = [&](const v1::WorkerInfo& worker, const std::vector<v1::FileInfo>& files) {
    FileCatalog resumed = FileCatalog::FromProto(catalog.ToProto());
    EXPECT_EQ(resumed.entries()[0].stream, catalog.entries()[0].stream);
    return resumed.Add(2, worker, ListingOf(files));
  };
  v1::FileInfo touched = file;
  touched.set_modified_ns(1);
  EXPECT_OK(rejoin(Named("w", "g"), {file, ArrayFile("newer", 1, 1)}));
  EXPECT_OK(rejoin(Named("copy"), {touched}));
  EXPECT_THAT(rejoin(Named("w", "g"), {touched}), FailsWith("changed during the job"));
  EXPECT_THAT(rejoin(Named("other", "g"), {ArrayFile("a", 11, 7)}), FailsWith("changed during"));
  EXPECT_THAT(rejoin(Named("w", "g"), {}), FailsWith("removed"));
}

TEST(FileCatalogTest, EveryPatternMustMatchSomewhere) {
  FileCatalog catalog({"a", "typo"});
  EXPECT_OK(catalog.Add(1, Named("one"), ListingOf({ArrayFile("a", 10, 7)})));
  EXPECT_THAT(catalog.Freeze(), FailsWith("typo: no such file"));
}

}  // namespace
}  // namespace lowrank
