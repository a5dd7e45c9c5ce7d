#include "common/data/data_directory.h"

#include "common/data/fingerprint.h"
#include "tests/support/matrices.h"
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

uint64_t FingerprintOf(const std::string& path) {
  return Must(Fingerprint(Must(File::OpenForReading(path))));
}

TEST(FingerprintTest, SeesBothEndsOfALargeFile) {
  const TempDir dir;
  const std::string middle = ToNpy(Gaussian(400'000, 1, 1));
  const uint64_t original = FingerprintOf(dir.Write("a", "x" + middle + "x"));
  EXPECT_EQ(FingerprintOf(dir.Write("b", "x" + middle + "x")), original);
  EXPECT_NE(FingerprintOf(dir.Write("c", "y" + middle + "x")), original);
  EXPECT_NE(FingerprintOf(dir.Write("d", "x" + middle + "y")), original);
}

TEST(FingerprintTest, SeesEveryByteOfAMostlyEmptyFileWhetherOrNotItHasHoles) {
  const TempDir dir;
  std::string bytes(9 << 20, '\0');
  std::filesystem::resize_file(dir.Write("holes", ""), bytes.size());
  const uint64_t zeros = FingerprintOf(dir.Write("zeros", bytes));
  EXPECT_EQ(FingerprintOf(dir.Path("holes")), zeros);
  bytes[20'000] = 1;
  EXPECT_NE(FingerprintOf(dir.Write("one", bytes)), zeros);
}

}  // namespace
}  // namespace lowrank
