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

// The error for the current errno: "cannot open: No such file or directory".
absl::Status ErrnoError(std::string_view action);

// An open descriptor.
class File {
 public:
  // "-" is standard input.
  static absl::StatusOr<File> OpenForReading(const std::string& path);
  // A nameless file in $TMPDIR, for reading and writing.
  static absl::StatusOr<File> Temporary();

  explicit File(int descriptor) : descriptor_(descriptor) {}
  File(File&& other) noexcept : descriptor_(std::exchange(other.descriptor_, -1)) {}
  File& operator=(File&& other) noexcept {
    std::swap(descriptor_, other.descriptor_);
    return *this;
  }
  ~File();

  int descriptor() const { return descriptor_; }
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

}  // namespace lowrank
