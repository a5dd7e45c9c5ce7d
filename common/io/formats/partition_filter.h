// The conditions of `where`, on the partitions in a file's path.
#pragma once

#include <string>
#include <vector>

#include "common/base/clock.h"
#include "common/io/storage/data_directory.h"

namespace lowrank {

class PartitionFilter {
 public:
  // Each is a name, one of = != < <= > >=, and a value. Equality takes a list with commas too. The
  // values `today` and `today-7` count from `now_unix_ms`.
  static absl::StatusOr<PartitionFilter> Parse(const std::vector<std::string>& expressions,
                                               int64_t now_unix_ms = UnixMillisNow());

  // A PathFilter. A directory passes unless a partition in its path fails. A file must have every
  // partition that the conditions name.
  absl::StatusOr<bool> operator()(const std::string& path, bool is_directory) const;

  struct Matches {
    std::vector<std::string> paths;
    bool has_any = false;  // Whether the pattern names anything, perhaps in partitions that fail.
  };
  // DataDirectory::Match, which does not look into the partitions that fail.
  absl::StatusOr<Matches> Match(const DataDirectory& directory, const std::string& pattern) const;

 private:
  struct Condition {
    bool HoldsFor(const std::string& found) const;

    std::string name;
    std::string relation;
    std::string value;
  };

  std::vector<Condition> conditions_;
  int64_t now_unix_ms_ = 0;
};

// For data of which `where` leaves nothing.
absl::Status NoPartitionError(const std::vector<std::string>& expressions);

}  // namespace lowrank
