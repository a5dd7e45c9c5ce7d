#include "common/io/storage/atomic_file.h"

#include <fcntl.h>
#include <unistd.h>

#include <cstdio>
#include <filesystem>

namespace lowrank {

absl::StatusOr<std::unique_ptr<AtomicFile>> AtomicFile::Create(const std::string& path) {
  const std::filesystem::path parent = std::filesystem::path(path).parent_path();
  File directory(open(parent.empty() ? "." : parent.c_str(), O_PATH | O_DIRECTORY | O_CLOEXEC));
  if (directory.descriptor() < 0) return ErrnoError("create");
  return CreateIn(std::move(directory), std::filesystem::path(path).filename());
}

absl::StatusOr<std::unique_ptr<AtomicFile>> AtomicFile::CreateIn(File directory, std::string name) {
  std::unique_ptr<AtomicFile> out(new AtomicFile(std::move(directory), std::move(name)));
  const int parent = out->directory_.descriptor();
  // Naming a nameless file later takes /proc.
  if (access("/proc/self/fd", X_OK) == 0) {
    out->file_ = File(openat(parent, ".", O_TMPFILE | O_RDWR | O_CLOEXEC, 0666));
    if (out->file_.descriptor() >= 0) return out;
  }
  out->file_ =
      File(openat(parent, out->staging_name_.c_str(), O_CREAT | O_EXCL | O_RDWR | O_CLOEXEC, 0666));
  if (out->file_.descriptor() < 0) return ErrnoError("create");
  out->staged_ = true;
  return out;
}

AtomicFile::~AtomicFile() {
  if (staged_) unlinkat(directory_.descriptor(), staging_name_.c_str(), 0);
}

absl::Status AtomicFile::Commit(Durability durability) {
  const bool sync = durability == Durability::kSynced;
  const int parent = directory_.descriptor();
  if (sync && fsync(file_.descriptor()) != 0) return ErrnoError("sync");
  if (!staged_) {
    const std::string self = fmt::format("/proc/self/fd/{}", file_.descriptor());
    if (linkat(AT_FDCWD, self.c_str(), parent, staging_name_.c_str(), AT_SYMLINK_FOLLOW) != 0) {
      return ErrnoError("create");
    }
    staged_ = true;
  }
  if (renameat(parent, staging_name_.c_str(), parent, name_.c_str()) != 0)
    return ErrnoError("create");
  staged_ = false;
  if (!sync) return absl::OkStatus();
  const File readable(openat(parent, ".", O_RDONLY | O_CLOEXEC));
  return fsync(readable.descriptor()) == 0 ? absl::OkStatus() : ErrnoError("sync its directory");
}

absl::Status WriteWholeFile(const std::string& path, std::string_view content) {
  ASSIGN_OR_RETURN(const auto file, AtomicFile::Create(path));
  RETURN_IF_ERROR(file->file().Write(content));
  return file->Commit(AtomicFile::Durability::kSynced);
}

}  // namespace lowrank
