#include "common/io/storage/file.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <cstdlib>
#include <filesystem>
#include <random>
#include <system_error>

namespace lowrank {

absl::Status ErrnoError(std::string_view action) {
  const int error = errno;
  std::string message =
      fmt::format("cannot {}: {}", action, std::generic_category().message(error));
  if (error == ENOSPC || error == EDQUOT) message += fmt::format("; {}", kFullDiskCure);
  return {absl::ErrnoToStatusCode(error), message};
}

absl::StatusOr<File> File::OpenForReading(const std::string& path) {
  const int descriptor = path == "-" ? dup(STDIN_FILENO) : open(path.c_str(), O_RDONLY | O_CLOEXEC);
  if (descriptor < 0) return ErrnoError("open");
  return File(descriptor);
}

std::string TemporaryRoot() {
  const char* set = std::getenv("TMPDIR");
  return set != nullptr && *set != '\0' ? set : "/tmp";
}

absl::StatusOr<File> File::Temporary() {
  const std::string directory = TemporaryRoot();
  std::string path = directory + "/lowrank-XXXXXX";
  const int descriptor = mkostemp(path.data(), O_CLOEXEC);
  if (descriptor < 0) return ErrnoError("make a temporary file in " + directory + " (set TMPDIR)");
  unlink(path.c_str());
  return File(descriptor);
}

absl::StatusOr<File> File::Holding(std::string_view bytes) {
  File file(memfd_create("lowrank", MFD_CLOEXEC));
  if (file.descriptor() < 0) return ErrnoError("make a file in memory");
  RETURN_IF_ERROR(file.WriteAt(0, bytes));
  return file;
}

File::~File() {
  if (descriptor_ >= 0) close(descriptor_);
}

absl::StatusOr<File> File::Duplicate() const {
  const int descriptor = fcntl(descriptor_, F_DUPFD_CLOEXEC, 0);
  if (descriptor < 0) return ErrnoError("open");
  return File(descriptor);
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

absl::StatusOr<std::string> ReadSmallFile(const std::string& path) {
  constexpr size_t kMaxBytes = size_t{4} << 20;
  ASSIGN_OR_RETURN(const File file, File::OpenForReading(path));
  std::string content;
  for (std::array<char, 4096> part = {}; content.size() <= kMaxBytes;) {
    ASSIGN_OR_RETURN(const size_t count, file.ReadSome(part));
    if (count == 0) return content;
    content.append(part.data(), count);
  }
  return InvalidArgument("the file is larger than {} MiB; is it the right one?", kMaxBytes >> 20);
}

absl::Status MakeDirectories(const std::string& path) {
  std::filesystem::path reached;
  for (const std::filesystem::path& part : std::filesystem::path(path)) {
    const std::string parent = reached.empty() ? "." : reached.string();
    reached /= part;
    if (std::error_code ignored; std::filesystem::is_directory(reached, ignored)) continue;
    if (mkdir(reached.c_str(), 0777) != 0 && errno != EEXIST)
      return ErrnoError("make the directory");
    RETURN_IF_ERROR(SyncDirectory(parent));
  }
  return absl::OkStatus();
}

absl::Status SyncDirectory(const std::string& path) {
  ASSIGN_OR_RETURN(const File directory, File::OpenForReading(path));
  return fsync(directory.descriptor()) == 0 ? absl::OkStatus() : ErrnoError("sync the directory");
}

std::string RandomName() {
  std::random_device random;
  return fmt::format("{:08x}{:08x}", random(), random());
}

}  // namespace lowrank
