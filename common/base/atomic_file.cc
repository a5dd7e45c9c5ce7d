#include "common/base/atomic_file.h"

#include <fcntl.h>
#include <unistd.h>

#include <cstdio>
#include <filesystem>
#include <random>

namespace lowrank {
namespace {

std::string DirectoryOf(const std::string& path) {
  const std::filesystem::path parent = std::filesystem::path(path).parent_path();
  return parent.empty() ? "." : parent.string();
}

}  // namespace

AtomicFile::AtomicFile(File file, std::string path, std::string staging_path, bool staged)
    : file_(std::move(file)),
      path_(std::move(path)),
      staging_path_(std::move(staging_path)),
      staged_(staged) {}

absl::StatusOr<std::unique_ptr<AtomicFile>> AtomicFile::Create(const std::string& path) {
  const std::string directory = DirectoryOf(path);
  std::random_device random;
  std::string staging_path = fmt::format("{}/.lowrank-{:08x}{:08x}", directory, random(), random());
  // Naming a nameless file later takes /proc.
  int descriptor = access("/proc/self/fd", X_OK) == 0
                       ? open(directory.c_str(), O_TMPFILE | O_RDWR | O_CLOEXEC, 0666)
                       : -1;
  const bool staged = descriptor < 0;
  if (staged) descriptor = open(staging_path.c_str(), O_CREAT | O_EXCL | O_RDWR | O_CLOEXEC, 0666);
  if (descriptor < 0) return ErrnoError("create");
  return std::unique_ptr<AtomicFile>(
      new AtomicFile(File(descriptor), path, std::move(staging_path), staged));
}

AtomicFile::~AtomicFile() {
  if (staged_) unlink(staging_path_.c_str());
}

absl::Status AtomicFile::Commit(Durability durability) {
  const bool sync = durability == Durability::kSynced;
  if (sync && fsync(file_.descriptor()) != 0) return ErrnoError("sync");
  if (!staged_) {
    const std::string self = fmt::format("/proc/self/fd/{}", file_.descriptor());
    if (linkat(AT_FDCWD, self.c_str(), AT_FDCWD, staging_path_.c_str(), AT_SYMLINK_FOLLOW) != 0) {
      return ErrnoError("create");
    }
    staged_ = true;
  }
  if (std::rename(staging_path_.c_str(), path_.c_str()) != 0) return ErrnoError("create");
  staged_ = false;
  if (sync) {
    ASSIGN_OR_RETURN(const File directory, File::OpenForReading(DirectoryOf(path_)));
    if (fsync(directory.descriptor()) != 0) return ErrnoError("sync its directory");
  }
  return absl::OkStatus();
}

}  // namespace lowrank
