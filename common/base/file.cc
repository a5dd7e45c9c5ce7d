#include "common/base/file.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <cstdlib>
#include <system_error>

namespace lowrank {

absl::Status ErrnoError(std::string_view action) {
  const int error = errno;
  return {absl::ErrnoToStatusCode(error),
          fmt::format("cannot {}: {}", action, std::generic_category().message(error))};
}

absl::StatusOr<File> File::OpenForReading(const std::string& path) {
  const int descriptor = path == "-" ? dup(STDIN_FILENO) : open(path.c_str(), O_RDONLY | O_CLOEXEC);
  if (descriptor < 0) return ErrnoError("open");
  return File(descriptor);
}

absl::StatusOr<File> File::Temporary() {
  const char* set = std::getenv("TMPDIR");
  const std::string directory = set != nullptr && *set != '\0' ? set : "/tmp";
  std::string path = directory + "/lowrank-XXXXXX";
  const int descriptor = mkostemp(path.data(), O_CLOEXEC);
  if (descriptor < 0) return ErrnoError("make a temporary file in " + directory + " (set TMPDIR)");
  unlink(path.c_str());
  return File(descriptor);
}

File::~File() {
  if (descriptor_ >= 0) close(descriptor_);
}

int64_t File::Size() const {
  struct stat info = {};
  return fstat(descriptor_, &info) == 0 && S_ISREG(info.st_mode) ? info.st_size : -1;
}

int64_t File::ModifiedNanos() const {
  struct stat info = {};
  fstat(descriptor_, &info);
  return info.st_mtim.tv_sec * 1'000'000'000 + info.st_mtim.tv_nsec;
}

absl::StatusOr<size_t> File::ReadSome(std::span<char> out) const {
  const ssize_t count = TEMP_FAILURE_RETRY(read(descriptor_, out.data(), out.size()));
  if (count < 0) return ErrnoError("read");
  return count;
}

absl::StatusOr<size_t> File::ReadAt(int64_t offset, std::span<char> out) const {
  size_t filled = 0;
  while (filled < out.size()) {
    const ssize_t count =
        TEMP_FAILURE_RETRY(pread(descriptor_, out.data() + filled, out.size() - filled, offset));
    if (count < 0) return ErrnoError("read");
    if (count == 0) break;
    filled += count;
    offset += count;
  }
  return filled;
}

absl::Status File::Write(std::string_view bytes) const {
  while (!bytes.empty()) {
    const ssize_t count = TEMP_FAILURE_RETRY(write(descriptor_, bytes.data(), bytes.size()));
    if (count < 0) return ErrnoError("write");
    bytes.remove_prefix(count);
  }
  return absl::OkStatus();
}

absl::Status File::WriteAt(int64_t offset, std::string_view bytes) const {
  while (!bytes.empty()) {
    const ssize_t count =
        TEMP_FAILURE_RETRY(pwrite(descriptor_, bytes.data(), bytes.size(), offset));
    if (count < 0) return ErrnoError("write");
    bytes.remove_prefix(count);
    offset += count;
  }
  return absl::OkStatus();
}

}  // namespace lowrank
