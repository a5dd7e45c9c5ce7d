#pragma once

#include <filesystem>
#include <string>
#include <utility>

#include "common/io/storage/file.h"

namespace lowrank {

// A new directory in $TMPDIR, which is removed with all that it holds.
class ScratchDirectory {
 public:
  static absl::StatusOr<ScratchDirectory> Make() {
    std::string path = TemporaryRoot() + "/lowrank-XXXXXX";
    if (mkdtemp(path.data()) != nullptr) return ScratchDirectory(std::move(path));
    return ErrnoError("make a directory in " + TemporaryRoot() + " (set TMPDIR)");
  }

  ScratchDirectory(ScratchDirectory&& other) noexcept : path_(std::exchange(other.path_, "")) {}
  ~ScratchDirectory() {
    std::error_code ignored;
    if (!path_.empty()) std::filesystem::remove_all(path_, ignored);
  }

  const std::string& path() const { return path_; }

 private:
  explicit ScratchDirectory(std::string path) : path_(std::move(path)) {}

  std::string path_;
};

}  // namespace lowrank
