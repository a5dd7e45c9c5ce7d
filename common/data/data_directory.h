// Finding the files that a job names.
#pragma once

#include <cstdint>
#include <filesystem>
#include <string>
#include <vector>

#include "common/base/status.h"

namespace lowrank {

// Refuses a pattern that could reach outside a data directory by its spelling alone.
absl::Status ValidateConfinedPattern(const std::string& pattern);

class DataDirectory {
 public:
  // Paths are relative to `root`, and nothing outside it is reached, even through a link.
  static absl::StatusOr<DataDirectory> ConfinedTo(const std::string& root);
  // Any path, as the shell would read it. For a user's own process.
  static DataDirectory Unconfined() { return DataDirectory({}); }

  // The files that a path, directory or glob names, sorted; perhaps none. Directories are read
  // recursively, without the entries whose names begin with "." or "_".
  absl::StatusOr<std::vector<std::string>> Match(const std::string& pattern) const;

  // The real location of a path that Match returned.
  absl::StatusOr<std::string> Resolve(const std::string& path) const;

  // The real location for a new file, after making the directories that lead to it.
  absl::StatusOr<std::string> MakeRoomFor(const std::string& path) const;

  // Empty if unconfined.
  std::string root() const { return root_.string(); }

 private:
  explicit DataDirectory(std::filesystem::path root) : root_(std::move(root)) {}
  absl::Status Collect(const std::filesystem::path& path, int depth,
                       std::vector<std::string>& files) const;

  std::filesystem::path root_;
};

}  // namespace lowrank
