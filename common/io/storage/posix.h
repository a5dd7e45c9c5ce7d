// POSIX calls with Status errors. Messages leave out the path; callers add it with At().
#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <span>
#include <string>
#include <string_view>
#include <utility>

#include "common/base/status.h"

namespace lowrank {

inline constexpr std::string_view kFullDiskCure = "free some space there, and try again";

// The error for the current errno: "cannot open: No such file or directory".
absl::Status ErrnoError(std::string_view action);
// The same, but a denial says who owns `path`, or else the nearest directory above it.
absl::Status ErrnoErrorIn(std::string_view action, std::filesystem::path path);

// $TMPDIR, or /tmp.
std::string TemporaryRoot();

// Owns a file descriptor, which is negative if the call that should have opened it failed.
class Descriptor {
 public:
  explicit Descriptor(int number) : number_(number) {}
  Descriptor(Descriptor&& other) noexcept : number_(std::exchange(other.number_, -1)) {}
  Descriptor& operator=(Descriptor&& other) noexcept {
    std::swap(number_, other.number_);
    return *this;
  }
  ~Descriptor();

  int get() const { return number_; }
  // The caller must then close it.
  int Release() { return std::exchange(number_, -1); }

  // Reads what is ready: at least a byte, or none at the end.
  absl::StatusOr<size_t> ReadSome(std::span<char> out) const;
  absl::Status WriteAt(int64_t offset, std::string_view bytes) const;

 private:
  int number_;
};

// "-" is standard input.
absl::StatusOr<Descriptor> OpenForReading(const std::string& path);

// A nameless file in $TMPDIR, for reading and writing.
absl::StatusOr<Descriptor> MakeTemporaryFile();

// All of a file of settings or keys.
absl::StatusOr<std::string> ReadSmallFile(const std::string& path);

// Makes the directory and its parents, so that they survive a loss of power.
absl::Status MakeDirectories(const std::string& path);
absl::Status SyncDirectory(const std::string& path);

// Sixteen hexadecimal digits that no other call gives.
std::string RandomName();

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
