#include "server/registry/persistent_map.h"

#include <map>
#include <vector>

#include "tests/support/seeded.h"

namespace lowrank {
namespace {

TEST(PersistentMapTest, EveryCopyKeepsWhatAStandardMapHeldAtTheTime) {
  ForSeeds(5, [](Dice& dice) {
    std::vector<std::pair<PersistentMap<int64_t, int>, std::map<int64_t, int>>> history(1);
    for (int step = 0; step < 300; ++step) {
      auto [map, expected] = history.back();
      if (const int64_t key = dice.Between(0, 60); dice.Between(0, 2) == 0) {
        map.Erase(key);
        expected.erase(key);
      } else {
        map.Set(key, step);
        expected[key] = step;
      }
      history.emplace_back(map, expected);
    }
    for (const auto& [map, expected] : history) {
      std::vector<std::pair<const int64_t, int>> items;
      map.ForEach([&](int64_t key, int value) { items.emplace_back(key, value); });
      ASSERT_TRUE(std::ranges::equal(items, expected));
      const int64_t key = dice.Between(0, 60);
      const auto above = expected.upper_bound(key);
      const auto* floor = map.Floor(key);
      ASSERT_EQ(floor == nullptr ? -1 : floor->first,
                above == expected.begin() ? -1 : std::prev(above)->first);
      ASSERT_EQ(map.Find(key) != nullptr, expected.contains(key));
    }
  });
}

}  // namespace
}  // namespace lowrank
