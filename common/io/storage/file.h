// POSIX files with Status errors. Messages leave out the path; callers add it with At().
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <utility>

#include "common/base/status.h"

namespace lowrank {

inline constexpr std::string_view kFullDiskCure = "free some space there, and try again";

// The error for the current errno: "cannot open: No such file or directory".
absl::Status ErrnoError(std::string_view action);

// $TMPDIR, or /tmp.
std::string TemporaryRoot();

// An open descriptor.
class File {
 public:
  // "-" is standard input.
  static absl::StatusOr<File> OpenForReading(const std::string& path);
  // A nameless file in $TMPDIR, for reading and writing.
  static absl::StatusOr<File> Temporary();
  // A nameless file in memory, to be read from its start.
  static absl::StatusOr<File> Holding(std::string_view bytes);

  explicit File(int descriptor) : descriptor_(descriptor) {}
  File(File&& other) noexcept : descriptor_(std::exchange(other.descriptor_, -1)) {}
  File& operator=(File&& other) noexcept {
    std::swap(descriptor_, other.descriptor_);
    return *this;
  }
  ~File();

  int descriptor() const { return descriptor_; }

  // Another descriptor for the same file.
  absl::StatusOr<File> Duplicate() const;
  // -1 for a pipe or a terminal.
  int64_t Size() const;
  // When the content last changed, in nanoseconds since 1970.
  int64_t ModifiedNanos() const;

  // Reads what is ready: at least a byte, or none at the end.
  absl::StatusOr<size_t> ReadSome(std::span<char> out) const;
  // Fills `out`, unless the file ends first.
  absl::StatusOr<size_t> ReadAt(int64_t offset, std::span<char> out) const;
  absl::Status Write(std::string_view bytes) const;
  // Threads may write different parts at once.
  absl::Status WriteAt(int64_t offset, std::string_view bytes) const;

 private:
  int descriptor_;
};

// All of a file of settings or keys.
absl::StatusOr<std::string> ReadSmallFile(const std::string& path);

// Makes the directory and its parents, so that they survive a loss of power.
absl::Status MakeDirectories(const std::string& path);
absl::Status SyncDirectory(const std::string& path);

// Sixteen hexadecimal digits that no other call gives.
std::string RandomName();

}  // namespace lowrank
