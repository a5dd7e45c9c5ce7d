#include "common/data/data_directory.h"

#include "tests/support/status_matchers.h"
#include "tests/support/temp_dir.h"

namespace lowrank {
namespace {

using testing::ElementsAre;
using testing::IsEmpty;

TEST(DataDirectoryTest, MatchesFilesDirectoriesAndGlobs) {
  const TempDir dir;
  for (const char* name : {"a/1.csv", "a/b/2.csv", "a/_SUCCESS", "a/.crc", "c[1].npy"}) {
    dir.Write(std::string("da[t]a/") + name, "x");
  }
  const DataDirectory data = Must(DataDirectory::ConfinedTo(dir.Path("da[t]a")));
  EXPECT_THAT(Must(data.Match("./a/")), ElementsAre("a/1.csv", "a/b/2.csv"));
  EXPECT_THAT(Must(data.Match("a/*.csv")), ElementsAre("a/1.csv"));
  EXPECT_THAT(Must(data.Match("c[1].npy")), ElementsAre("c[1].npy"));
  EXPECT_THAT(Must(data.Match("missing")), IsEmpty());
}

TEST(DataDirectoryTest, ReachesNothingOutside) {
  const TempDir dir;
  const std::string secret = dir.Write("data-secret/s.csv", "x");
  dir.Write("data/ok.csv", "x");
  std::filesystem::create_symlink(secret, dir.Path("data/link.csv"));
  const DataDirectory data = Must(DataDirectory::ConfinedTo(dir.Path("data")));
  for (const std::string& pattern : std::vector<std::string>{
           secret, "../data-secret/s.csv", ".*/data-secret/s.csv", "link.csv", "*.csv", "."}) {
    EXPECT_FALSE(data.Match(pattern).ok()) << pattern;
  }
}

TEST(DataDirectoryTest, AFingerprintSeesBothEndsOfALargeFile) {
  const TempDir dir;
  const std::string middle(3 << 20, 'm');
  const uint64_t original = Must(Fingerprint(dir.Write("a", "x" + middle + "x")));
  EXPECT_EQ(Must(Fingerprint(dir.Write("b", "x" + middle + "x"))), original);
  EXPECT_NE(Must(Fingerprint(dir.Write("c", "y" + middle + "x"))), original);
  EXPECT_NE(Must(Fingerprint(dir.Write("d", "x" + middle + "y"))), original);
}

}  // namespace
}  // namespace lowrank
