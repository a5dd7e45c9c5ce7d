#pragma once

#include <memory>
#include <string>

#include "common/io/storage/file.h"

namespace lowrank {

// A file that appears at its path whole or not at all. Until Commit it has no name, where the file
// system allows that, so even a killed process leaves nothing behind.
class AtomicFile {
 public:
  enum class Durability { kCached, kSynced };

  static absl::StatusOr<std::unique_ptr<AtomicFile>> Create(const std::string& path);
  // In a directory that is already open, which no link can then redirect.
  static absl::StatusOr<std::unique_ptr<AtomicFile>> CreateIn(File directory, std::string name);
  ~AtomicFile();

  const File& file() const { return file_; }

  // Replaces whatever is at the path.
  absl::Status Commit(Durability durability);

 private:
  AtomicFile(File directory, std::string name)
      : directory_(std::move(directory)), name_(std::move(name)) {}

  const File directory_;
  const std::string name_;
  const std::string staging_name_ = ".lowrank-" + RandomName();
  File file_{-1};
  bool staged_ = false;  // Whether staging_name_ exists.
};

// Synced, and all at once.
absl::Status WriteWholeFile(const std::string& path, std::string_view content);

}  // namespace lowrank
