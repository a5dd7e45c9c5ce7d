// Preloaded into a daemon, to play a disk that fills up or loses power.
//
// FAULTY_DISK names a directory. While it holds a file "full", writes fail to the files whose paths
// contain that file's text. Each sync copies a file, or a directory's listing, into it under the
// inode's number: that is all that would survive a loss of power.
//
// While it holds a file "volume", with a directory and a number of bytes, the files below that
// directory cannot grow past that sum. While it holds a file "nfs", every path seems to be on NFS.

#include <dlfcn.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

#include <cerrno>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <string>

#include <linux/magic.h>

namespace {

namespace fs = std::filesystem;

template <typename Function>
Function* Real(const char* name) {
  return reinterpret_cast<Function*>(dlsym(RTLD_NEXT, name));
}

fs::path Control() { return std::getenv("FAULTY_DISK"); }
fs::path LinkTo(int descriptor) { return "/proc/self/fd/" + std::to_string(descriptor); }

thread_local bool is_copying = false;

bool IsFull(int descriptor) {
  struct stat info = {};
  if (is_copying || descriptor <= STDERR_FILENO || fstat(descriptor, &info) != 0 ||
      !S_ISREG(info.st_mode))
    return false;
  std::string part;
  if (!(std::ifstream(Control() / "full") >> part)) return false;
  if (fs::read_symlink(LinkTo(descriptor)).string().find(part) == std::string::npos) return false;
  errno = ENOSPC;
  return true;
}

// Whether the file may not grow to that size.
bool ExceedsVolume(int descriptor, int64_t size) {
  struct stat info = {};
  if (is_copying || fstat(descriptor, &info) != 0 || !S_ISREG(info.st_mode) || size <= info.st_size)
    return false;
  std::string volume;
  int64_t capacity = 0;
  if (!(std::ifstream(Control() / "volume") >> volume >> capacity) ||
      !fs::read_symlink(LinkTo(descriptor)).string().starts_with(volume))
    return false;
  int64_t used = info.st_nlink == 0 ? size : size - info.st_size;
  for (const fs::directory_entry& entry : fs::recursive_directory_iterator(volume)) {
    if (stat(entry.path().c_str(), &info) == 0 && S_ISREG(info.st_mode)) used += info.st_size;
  }
  if (used > capacity) errno = ENOSPC;
  return used > capacity;
}

// Opening the file anew and closing it would drop SQLite's locks, so this reads the descriptor.
int Persist(int descriptor) {
  struct stat info = {};
  fstat(descriptor, &info);
  is_copying = true;
  const fs::path staged = Control() / ("staged-" + std::to_string(gettid()));
  std::ofstream copy(staged);
  if (S_ISDIR(info.st_mode)) {
    for (const fs::directory_entry& entry : fs::directory_iterator(LinkTo(descriptor))) {
      struct stat child = {};
      if (lstat(entry.path().c_str(), &child) != 0) continue;
      copy << S_ISDIR(child.st_mode) << ' ' << child.st_ino << ' '
           << entry.path().filename().string() << '\n';
    }
  } else {
    std::string bytes(info.st_size, '\0');
    copy.write(bytes.data(), pread(descriptor, bytes.data(), bytes.size(), 0));
  }
  copy.close();
  fs::rename(staged, Control() / ((S_ISDIR(info.st_mode) ? "directory-" : "file-") +
                                  std::to_string(info.st_ino)));
  is_copying = false;
  return 0;
}

}  // namespace

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name)
extern "C" {

ssize_t write(int descriptor, const void* bytes, size_t count) {
  return IsFull(descriptor) ? -1 : Real<decltype(write)>("write")(descriptor, bytes, count);
}

ssize_t pwrite64(int descriptor, const void* bytes, size_t count, off64_t offset) {
  return IsFull(descriptor) || ExceedsVolume(descriptor, offset + static_cast<int64_t>(count))
             ? -1
             : Real<decltype(pwrite64)>("pwrite64")(descriptor, bytes, count, offset);
}

int posix_fallocate(int descriptor, off_t offset, off_t count) {
  return IsFull(descriptor) || ExceedsVolume(descriptor, offset + count)
             ? ENOSPC
             : Real<int(int, off_t, off_t)>("posix_fallocate")(descriptor, offset, count);
}

int statfs(const char* path, struct statfs* info) noexcept {
  const int result = Real<int(const char*, struct statfs*)>("statfs")(path, info);
  if (result == 0 && fs::exists(Control() / "nfs")) info->f_type = NFS_SUPER_MAGIC;
  return result;
}

int fsync(int descriptor) { return Persist(descriptor); }
int fdatasync(int descriptor) { return Persist(descriptor); }
}
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
