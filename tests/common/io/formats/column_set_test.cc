#include "common/io/formats/column_set.h"

#include <algorithm>

#include "tests/support/seeded.h"

namespace lowrank {
namespace {

TEST(ColumnSetTest, AgreesWithAPlainList) {
  ForSeeds(200, [](Dice& dice) {
    ColumnSet set;
    std::vector<int64_t> expected;
    for (int step = 0; step < 20; ++step) {
      const int64_t begin = dice.Between(0, 30), end = begin + dice.Between(1, 8);
      std::erase_if(expected, [&](int64_t column) { return begin <= column && column < end; });
      if (dice.Between(0, 1) == 0) {
        set.Remove({begin, end});
        continue;
      }
      set.Append({begin, end});
      for (int64_t column = begin; column < end; ++column) expected.push_back(column);
    }
    std::vector<int64_t> columns;
    for (const ColumnRun run : set.Runs()) {
      EXPECT_TRUE(columns.empty() || columns.back() + 1 != run.begin);
      for (int64_t column = run.begin; column < run.end; ++column) columns.push_back(column);
    }
    EXPECT_EQ(columns, expected);
    EXPECT_EQ(set.size(), std::ssize(expected));
    for (int64_t column = 0; column < 40; ++column)
      EXPECT_EQ(set.Contains(column), std::ranges::count(expected, column) > 0);
  });
}

}  // namespace
}  // namespace lowrank
