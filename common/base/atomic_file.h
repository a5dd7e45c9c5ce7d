#pragma once

#include <memory>
#include <string>

#include "common/base/file.h"

namespace lowrank {

// A file that appears at its path whole or not at all. Until Commit it has no name, where the file
// system allows that, so even a killed process leaves nothing behind.
class AtomicFile {
 public:
  enum class Durability { kCached, kSynced };

  static absl::StatusOr<std::unique_ptr<AtomicFile>> Create(const std::string& path);
  ~AtomicFile();

  const File& file() const { return file_; }

  // Replaces whatever is at the path.
  absl::Status Commit(Durability durability);

 private:
  AtomicFile(File file, std::string path, std::string staging_path, bool staged);

  File file_;
  std::string path_;
  std::string staging_path_;  // A hidden name beside path_.
  bool staged_;               // Whether staging_path_ exists.
};

}  // namespace lowrank
