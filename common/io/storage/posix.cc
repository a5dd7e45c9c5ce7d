#include "common/io/storage/posix.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <cstdlib>
#include <random>
#include <system_error>

namespace lowrank {
namespace {

// Abseil's choice, except for the codes that a client takes to be about the call itself: an outage,
// a timeout, a call to repeat, an older server or a missing role.
absl::StatusCode CodeOfErrno(int error) {
  using enum absl::StatusCode;
  if (error == EIO) return kInternal;
  if (error == EFBIG) return kResourceExhausted;
  if (error == EROFS) return kFailedPrecondition;
  const absl::StatusCode code = absl::ErrnoToStatusCode(error);
  const bool is_about_call = code == kUnknown || code == kUnavailable || code == kCancelled ||
                             code == kDeadlineExceeded || code == kAborted ||
                             code == kUnimplemented;
  return is_about_call ? kFailedPrecondition : code;
}

}  // namespace

absl::Status ErrnoError(std::string_view action) {
  const int error = errno;
  std::string message =
      fmt::format("cannot {}: {}", action, std::generic_category().message(error));
  if (error == ENOSPC || error == EDQUOT) message += fmt::format("; {}", kFullDiskCure);
  return {CodeOfErrno(error), message};
}

absl::Status ErrnoErrorIn(std::string_view action, std::filesystem::path path) {
  const bool is_denied = errno == EACCES;
  absl::Status error = ErrnoError(action);
  std::error_code ignored;
  path = std::filesystem::absolute(path, ignored);
  struct stat found = {};
  while (stat(path.c_str(), &found) != 0 && path.has_relative_path()) path = path.parent_path();
  if (!is_denied || found.st_uid == geteuid()) return error;
  return {error.code(),
          fmt::format("{}, since {} belongs to user {} and group {}, with mode {:o}, and this is "
                      "user {}; give it to that user with chown",
                      MessageOf(error), std::filesystem::weakly_canonical(path, ignored).string(),
                      found.st_uid, found.st_gid, found.st_mode & ACCESSPERMS, geteuid())};
}

absl::StatusOr<Descriptor> OpenForReading(const std::string& path) {
  const int descriptor = path == "-" ? dup(STDIN_FILENO) : open(path.c_str(), O_RDONLY | O_CLOEXEC);
  if (descriptor < 0) return ErrnoErrorIn("open", path);
  return Descriptor(descriptor);
}

std::string TemporaryRoot() {
  const char* set = std::getenv("TMPDIR");
  return set != nullptr && *set != '\0' ? set : "/tmp";
}

absl::StatusOr<Descriptor> MakeTemporaryFile() {
  std::string path = TemporaryRoot() + "/lowrank-XXXXXX";
  Descriptor file(mkostemp(path.data(), O_CLOEXEC));
  if (file.get() < 0)
    return ErrnoError("make a temporary file in " + TemporaryRoot() + " (set TMPDIR)");
  unlink(path.c_str());
  return file;
}

Descriptor::~Descriptor() {
  if (number_ >= 0) close(number_);
}

absl::StatusOr<size_t> Descriptor::ReadSome(std::span<char> out) const {
  const ssize_t count = TEMP_FAILURE_RETRY(read(number_, out.data(), out.size()));
  if (count < 0) return ErrnoError("read");
  return count;
}

absl::Status Descriptor::WriteAt(int64_t offset, std::string_view bytes) const {
  while (!bytes.empty()) {
    const ssize_t count = TEMP_FAILURE_RETRY(pwrite64(number_, bytes.data(), bytes.size(), offset));
    if (count < 0) return ErrnoError("write");
    bytes.remove_prefix(count);
    offset += count;
  }
  return absl::OkStatus();
}

absl::StatusOr<std::string> ReadSmallFile(const std::string& path) {
  constexpr size_t kMaxBytes = size_t{4} << 20;
  ASSIGN_OR_RETURN(const Descriptor file, OpenForReading(path));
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
      return ErrnoErrorIn("make the directory", parent);
    RETURN_IF_ERROR(SyncDirectory(parent));
  }
  return absl::OkStatus();
}

absl::Status SyncDirectory(const std::string& path) {
  ASSIGN_OR_RETURN(const Descriptor directory, OpenForReading(path));
  return fsync(directory.get()) == 0 ? absl::OkStatus() : ErrnoError("sync the directory");
}

std::string RandomName() {
  std::random_device random;
  return fmt::format("{:08x}{:08x}", random(), random());
}

}  // namespace lowrank
