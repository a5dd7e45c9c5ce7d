#include "common/io/storage/data_directory.h"

#include <fcntl.h>

#include <thread>

#include "common/io/storage/fingerprint.h"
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
  std::filesystem::create_symlink(dir.Path("data-secret"), dir.Path("data/out"));
  std::filesystem::create_symlink(secret, dir.Path("data/link.csv"));
  const DataDirectory data = Must(DataDirectory::ConfinedTo(dir.Path("data")));
  for (const std::string& pattern :
       std::vector<std::string>{secret, "../data-secret/s.csv", "link.csv", "*.csv", ".", "out/*",
                                "out/s.csv", "*/*.csv"}) {
    EXPECT_FALSE(data.Match(pattern).ok()) << pattern;
    EXPECT_TRUE(pattern == "." || !data.Open(pattern).ok()) << pattern;
  }
  EXPECT_THAT(Must(data.Match(".*/data-secret/s.csv")), IsEmpty());
  EXPECT_THAT(MessageOf(data.Match("out/*").status()), testing::StartsWith("out: "));
}

TEST(DataDirectoryTest, ReachesNothingOutsideWhileADirectoryAndALinkSwapPlaces) {
  const TempDir dir;
  dir.Write("outside/file", "secret");
  dir.Write("data/a/file", "ok");
  std::filesystem::create_symlink(dir.Path("outside"), dir.Path("data/b"));
  const DataDirectory data = Must(DataDirectory::ConfinedTo(dir.Path("data")));
  const std::jthread swapper(
      [a = dir.Path("data/a"), b = dir.Path("data/b")](const std::stop_token& stop) {
        while (!stop.stop_requested())
          renameat2(AT_FDCWD, a.c_str(), AT_FDCWD, b.c_str(), RENAME_EXCHANGE);
      });
  for (int opened = 0; opened < 300;) {
    if (const auto out = data.Create("a/new"); out.ok())
      EXPECT_OK((*out)->Commit(Durability::kCached));
    const absl::StatusOr<InputFile> input = data.Open("a/file");
    if (!input.ok()) continue;
    ASSERT_EQ(input->file->size(), 2);
    ++opened;
  }
  EXPECT_EQ(dir.CountEntries("outside"), 1);
}

uint64_t FingerprintOf(const std::string& path) {
  return Must(Fingerprint(*Must(InputFile::Open(path)).file));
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
