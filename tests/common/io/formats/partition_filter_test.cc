#include "common/io/formats/partition_filter.h"

#include "tests/support/status_matchers.h"

namespace lowrank {
namespace {

TEST(PartitionFilterTest, TodayIsTheGivenDayInUtcAndIsWrittenAsTheFoldersAre) {
  constexpr int64_t kLateOnMarch2Of2024 = 1'709'423'999'000;
  const auto passes = [](const std::string& condition, const std::string& value) {
    return Must(PartitionFilter::Parse({condition}, kLateOnMarch2Of2024))("d=" + value + "/f",
                                                                          false);
  };
  for (const char* day : {"2024-02-29", "20240229", "2024-2-29"}) {
    EXPECT_TRUE(Must(passes("d>=today-2", day)));
    EXPECT_TRUE(Must(passes("d=today-2", day)));
    EXPECT_FALSE(Must(passes("d>=today-1", day)));
  }
  EXPECT_FALSE(Must(passes("d<today", "2024-03-02")));
  EXPECT_TRUE(Must(passes("d=today", "today")));
  // Each of these would otherwise hold for every folder, or for none.
  EXPECT_FALSE(passes("d<=today", "7").ok());
  for (const char* value : {"$(date)", "yesterday", "today+1", "today-x"})
    EXPECT_FALSE(passes(std::string("d>=") + value, "2024-03-02").ok()) << value;
}

}  // namespace
}  // namespace lowrank
