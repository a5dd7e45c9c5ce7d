#include "server/jobs/file_catalog.h"

#include "tests/server/jobs/listings.h"
#include "tests/support/status_matchers.h"

namespace lowrank {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::Key;

TEST(FileCatalogTest, AReplicaCountsOnceAndOtherContentIsAnotherShard) {
  FileCatalog catalog({"*"});
  catalog.Add(1, "one", ListingOf({ArrayFile("shared", 10, 7), ArrayFile("part", 100, 8)}));
  catalog.Add(2, "two", ListingOf({ArrayFile("shared", 10, 7), ArrayFile("part", 100, 9)}));
  catalog.Add(3, "idle", ListingOf({}));
  ASSERT_OK(catalog.Freeze());
  EXPECT_EQ(catalog.rows(), 210);
  EXPECT_THAT(catalog.entries()[0].holders, ElementsAre(Key(1), Key(2)));
  EXPECT_THAT(catalog.warnings(), testing::IsEmpty());
}

TEST(FileCatalogTest, ALateWorkerAddsReplicasButNoRows) {
  FileCatalog catalog({"*"});
  catalog.Add(1, "early", ListingOf({ArrayFile("a", 10, 7)}));
  ASSERT_OK(catalog.Freeze());
  catalog.Add(2, "late", ListingOf({ArrayFile("a", 10, 7), ArrayFile("b", 5, 8)}));
  EXPECT_EQ(catalog.rows(), 10);
  EXPECT_THAT(catalog.entries()[0].holders, ElementsAre(Key(1), Key(2)));
  EXPECT_THAT(catalog.warnings(), ElementsAre(HasSubstr("left out 1 file")));
}

TEST(FileCatalogTest, WarnsOfTheSameContentUnderTwoPaths) {
  FileCatalog catalog({"*"});
  catalog.Add(1, "", ListingOf({ArrayFile("a", 10, 7), ArrayFile("b", 10, 7)}));
  ASSERT_OK(catalog.Freeze());
  EXPECT_THAT(catalog.warnings(), ElementsAre(HasSubstr("a and b look identical")));
}

TEST(FileCatalogTest, EveryPatternMustMatchSomewhere) {
  FileCatalog catalog({"a", "typo"});
  catalog.Add(1, "one", ListingOf({ArrayFile("a", 10, 7)}));
  EXPECT_THAT(catalog.Freeze(), FailsWith("typo: no such file"));
}

}  // namespace
}  // namespace lowrank
