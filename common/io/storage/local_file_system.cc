#include "common/io/storage/local_file_system.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <filesystem>

namespace lowrank {
namespace {

namespace fs = std::filesystem;

int64_t ModifiedNanos(const struct stat& info) {
  return info.st_mtim.tv_sec * 1'000'000'000 + info.st_mtim.tv_nsec;
}

std::string PathOf(const Descriptor& file) { return fmt::format("/proc/self/fd/{}", file.get()); }

class LocalFile final : public RandomAccessFile {
 public:
  explicit LocalFile(Descriptor descriptor) : descriptor_(std::move(descriptor)) {}

  int64_t size() const override { return Stat().st_size; }

  int64_t version() const override { return ModifiedNanos(Stat()); }

  absl::StatusOr<size_t> ReadAt(int64_t offset, std::span<char> out) const override {
    size_t filled = 0;
    while (filled < out.size()) {
      const ssize_t count = TEMP_FAILURE_RETRY(
          pread(descriptor_.get(), out.data() + filled, out.size() - filled, offset));
      if (count < 0) return ErrnoError("read");
      if (count == 0) break;
      filled += count;
      offset += count;
    }
    return filled;
  }

  int64_t SkipHole(int64_t offset) const override {
    const int64_t data = lseek(descriptor_.get(), offset, SEEK_DATA);
    const bool is_hole_to_end = data < 0 && errno == ENXIO;
    lseek(descriptor_.get(), 0, SEEK_SET);  // Standard input shares its offset with our parent.
    return std::max(offset, is_hole_to_end ? size() : data);
  }

 private:
  struct stat Stat() const {
    struct stat info = {};
    fstat(descriptor_.get(), &info);
    return info;
  }

  const Descriptor descriptor_;
};

// Has no name until Commit, where the file system allows that, so that even a killed process leaves
// nothing behind. It holds its directory open, so that no link can redirect it.
class AtomicFile final : public WritableFile {
 public:
  AtomicFile(Descriptor directory, std::string name)
      : directory_(std::move(directory)), name_(std::move(name)) {}

  ~AtomicFile() override {
    if (is_staged_) unlinkat(directory_.get(), staging_name_.c_str(), 0);
  }

  absl::Status Open() {
    constexpr int kFlags = O_RDWR | O_CLOEXEC;
    // Naming a nameless file later needs /proc.
    if (access("/proc/self/fd", X_OK) == 0)
      file_ = Descriptor(openat(directory_.get(), ".", O_TMPFILE | kFlags, 0666));
    if (file_.get() >= 0) return absl::OkStatus();
    file_ = Descriptor(
        openat(directory_.get(), staging_name_.c_str(), O_CREAT | O_EXCL | kFlags, 0666));
    is_staged_ = file_.get() >= 0;
    return is_staged_ ? absl::OkStatus() : ErrnoErrorIn("create", PathOf(directory_));
  }

  absl::Status WriteAt(int64_t offset, std::string_view bytes) override {
    return file_.WriteAt(offset, bytes);
  }

  absl::Status Commit(Durability durability) override {
    const bool sync = durability == Durability::kSynced;
    const int parent = directory_.get();
    if (sync && fsync(file_.get()) != 0) return ErrnoError("sync");
    const std::string self = PathOf(file_);
    is_staged_ = is_staged_ || linkat(AT_FDCWD, self.c_str(), parent, staging_name_.c_str(),
                                      AT_SYMLINK_FOLLOW) == 0;
    if (!is_staged_ || renameat(parent, staging_name_.c_str(), parent, name_.c_str()) != 0)
      return ErrnoError("create");
    is_staged_ = false;
    if (!sync) return absl::OkStatus();
    const Descriptor readable(openat(parent, ".", O_RDONLY | O_CLOEXEC));
    return fsync(readable.get()) == 0 ? absl::OkStatus() : ErrnoError("sync its directory");
  }

 private:
  const Descriptor directory_;
  const std::string name_;
  const std::string staging_name_ = ".lowrank-" + RandomName();
  Descriptor file_{-1};
  bool is_staged_ = false;  // Whether staging_name_ exists.
};

class LocalFileSystem final : public FileSystem {
 public:
  // `root` is canonical or empty.
  explicit LocalFileSystem(fs::path root) : root_(std::move(root)) {}

  std::string root() const override { return root_; }

  absl::StatusOr<bool> Exists(const std::string& path) const override {
    std::error_code ignored;
    return fs::exists(fs::symlink_status(root_ / path, ignored));
  }

  absl::StatusOr<FileStat> Stat(const std::string& path) const override {
    using enum FileStat::Kind;
    ASSIGN_OR_RETURN(const fs::path real, Resolve(path));
    struct stat info = {};
    stat(real.c_str(), &info);
    const FileStat::Kind kind = S_ISREG(info.st_mode)   ? kFile
                                : S_ISDIR(info.st_mode) ? kDirectory
                                                        : kOther;
    return FileStat{kind, real, info.st_size, ModifiedNanos(info)};
  }

  absl::StatusOr<std::vector<std::string>> List(const std::string& path) const override {
    ASSIGN_OR_RETURN(const fs::path real, Resolve(path));
    std::vector<std::string> names;
    std::error_code error;
    for (fs::directory_iterator entry(real, error), end; !error && entry != end;
         entry.increment(error))
      names.push_back(entry->path().filename());
    if (error) return PermissionDenied("cannot list: {}", error.message());
    return names;
  }

  absl::StatusOr<SharedFile> Open(const std::string& path) const override {
    // Opening a pipe would otherwise wait for its writer.
    ASSIGN_OR_RETURN(Descriptor opened, OpenBelowRoot(path, O_RDONLY | O_NONBLOCK, "open"));
    if (SharedFile file = TakeIfRegularFile(opened)) return file;
    return InvalidArgument("not a regular file");
  }

  absl::StatusOr<std::unique_ptr<WritableFile>> Create(const std::string& path) const override {
    ASSIGN_OR_RETURN(Descriptor parent, OpenParent(path));
    auto file = std::make_unique<AtomicFile>(std::move(parent), fs::path(path).filename());
    RETURN_IF_ERROR(file->Open());
    return file;
  }

  absl::Status MakeDirectory(const std::string& path) const override {
    ASSIGN_OR_RETURN(const Descriptor parent, OpenParent(path));
    const bool is_made = mkdirat(parent.get(), fs::path(path).filename().c_str(), 0777) == 0;
    return is_made || errno == EEXIST ? absl::OkStatus()
                                      : ErrnoErrorIn("make its directory", PathOf(parent));
  }

 private:
  absl::StatusOr<fs::path> Resolve(const std::string& path) const {
    std::error_code error, ignored;
    fs::path real = fs::canonical(root_ / (path.empty() ? "." : path), error);
    if (error && fs::is_fifo(root_ / path, ignored)) {
      return InvalidArgument(
          "a pipe must be the only DATA of a job without a server; save the rows to a file");
    }
    if (error) return NotFound("cannot open: {}", error.message());
    if (std::mismatch(root_.begin(), root_.end(), real.begin(), real.end()).first != root_.end())
      return PermissionDenied("a link leads outside the data directory; move or mount it inside");
    return real;
  }

  // A resolved path holds no link, so following none here defeats any that was put in since.
  absl::StatusOr<Descriptor> OpenBelowRoot(const std::string& path, int flags,
                                           std::string_view action) const {
    Descriptor reached(root_.empty() ? open(path.c_str(), flags | O_CLOEXEC)
                                     : open(root_.c_str(), O_PATH | O_CLOEXEC));
    if (!root_.empty()) {
      ASSIGN_OR_RETURN(const fs::path real, Resolve(path));
      const fs::path rest = real.lexically_relative(root_);
      for (auto part = rest.begin(); part != rest.end() && reached.get() >= 0; ++part) {
        const int kind = std::next(part) == rest.end() ? flags : O_PATH | O_DIRECTORY;
        reached = Descriptor(openat(reached.get(), part->c_str(), kind | O_NOFOLLOW | O_CLOEXEC));
      }
    }
    if (reached.get() < 0) return ErrnoErrorIn(action, root_ / path);
    return reached;
  }

  absl::StatusOr<Descriptor> OpenParent(const fs::path& path) const {
    return OpenBelowRoot(path.has_parent_path() ? path.parent_path() : ".", O_PATH | O_DIRECTORY,
                         "create");
  }

  const fs::path root_;
};

}  // namespace

std::shared_ptr<const FileSystem> LocalFiles() { return std::make_shared<LocalFileSystem>(""); }

absl::StatusOr<std::shared_ptr<const FileSystem>> LocalFilesBelow(const std::string& root) {
  std::error_code error;
  fs::path real = fs::canonical(root, error);
  if (error || !fs::is_directory(real, error)) return NotFound("{} is not a directory", root);
  return std::make_shared<LocalFileSystem>(std::move(real));
}

SharedFile TakeIfRegularFile(Descriptor& descriptor) {
  struct stat info = {};
  if (fstat(descriptor.get(), &info) != 0 || !S_ISREG(info.st_mode)) return nullptr;
  return std::make_shared<LocalFile>(std::move(descriptor));
}

absl::Status WriteWholeFile(const std::string& path, std::string_view content,
                            const FileSystem& files) {
  ASSIGN_OR_RETURN(const auto file, files.Create(path));
  RETURN_IF_ERROR(file->Append(content));
  return file->Commit(Durability::kSynced);
}

}  // namespace lowrank
