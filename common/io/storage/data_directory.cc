#include "common/io/storage/data_directory.h"

#include <fcntl.h>
#include <fnmatch.h>
#include <sys/stat.h>

#include <algorithm>
#include <array>

#include <absl/strings/ascii.h>

namespace lowrank {
namespace {

namespace fs = std::filesystem;

// "./a//b" and "a/b" must be one file to the server. ".." stays, since links change its meaning.
std::string Tidy(const fs::path& path) {
  fs::path tidy;
  for (const fs::path& part : path) {
    if (part != "." && !part.empty()) tidy /= part;
  }
  return tidy.string();
}

// What Hadoop, Spark, operating systems and download tools leave beside data.
bool IsBookkeeping(const std::string& name) {
  constexpr std::array kEndings = {".crc",    ".md5",      ".sha1",    ".sha256",
                                   ".sha512", ".checksum", "_$folder$"};
  constexpr std::array kNames = {"checksums",  "checksums.txt", "md5sum.txt",
                                 "md5sums",    "sha1sums",      "sha256sums",
                                 "sha512sums", "desktop.ini",   "thumbs.db"};
  const std::string lower = absl::AsciiStrToLower(name);
  return name[0] == '.' || name[0] == '_' ||
         std::find(kNames.begin(), kNames.end(), lower) != kNames.end() ||
         std::any_of(kEndings.begin(), kEndings.end(),
                     [&](const char* ending) { return lower.ends_with(ending); });
}

}  // namespace

absl::Status ValidateConfinedPattern(const std::string& pattern) {
  const fs::path path(pattern);
  if (path.is_absolute() || std::find(path.begin(), path.end(), "..") != path.end()) {
    return InvalidArgument(
        "{}: with a server, a path is relative to the workers' --data-dir and has no \"..\"",
        pattern);
  }
  return absl::OkStatus();
}

absl::StatusOr<DataDirectory> DataDirectory::ConfinedTo(const std::string& root,
                                                        int64_t max_unpacked_bytes) {
  std::error_code error;
  fs::path real = fs::canonical(root, error);
  if (error || !fs::is_directory(real, error)) return NotFound("{} is not a directory", root);
  return DataDirectory(std::move(real), max_unpacked_bytes);
}

DataDirectory DataDirectory::Unconfined(std::shared_ptr<const InputFile> piped) {
  DataDirectory directory({}, kNoUnpackingLimit);
  directory.piped_ = std::move(piped);
  return directory;
}

absl::StatusOr<std::string> DataDirectory::Resolve(const std::string& path) const {
  if (IsPiped(path)) return path;
  if (!root_.empty()) RETURN_IF_ERROR(ValidateConfinedPattern(path));
  std::error_code error, ignored;
  const fs::path real = fs::canonical(root_ / (path.empty() ? "." : path), error);
  if (error && fs::is_fifo(root_ / path, ignored)) {
    return InvalidArgument(
        "a pipe must be the only DATA of a job without a server; save the rows to a file");
  }
  if (error) return NotFound("cannot open: {}", error.message());
  if (std::mismatch(root_.begin(), root_.end(), real.begin(), real.end()).first != root_.end()) {
    return PermissionDenied("a link leads outside the data directory; move or mount it inside");
  }
  return real.string();
}

// A resolved path holds no link, so following none here defeats any that was put in since.
absl::StatusOr<File> DataDirectory::OpenResolved(const std::string& path, int flags) const {
  ASSIGN_OR_RETURN(const fs::path real, Resolve(path));
  File reached(
      open((root_.empty() ? real : root_).c_str(), O_CLOEXEC | (root_.empty() ? flags : O_PATH)));
  const fs::path rest = root_.empty() ? fs::path() : real.lexically_relative(root_);
  for (auto part = rest.begin(); part != rest.end() && reached.descriptor() >= 0; ++part) {
    const int kind = std::next(part) == rest.end() ? flags : O_PATH | O_DIRECTORY;
    reached = File(openat(reached.descriptor(), part->c_str(), kind | O_NOFOLLOW | O_CLOEXEC));
  }
  if (reached.descriptor() < 0) return ErrnoError("open");
  return reached;
}

absl::StatusOr<InputFile> DataDirectory::Open(const std::string& path) const {
  if (IsPiped(path)) return piped_->Duplicate();
  // Opening a pipe would otherwise wait for its writer.
  ASSIGN_OR_RETURN(File file, OpenResolved(path, O_RDONLY | O_NONBLOCK));
  if (file.Size() < 0) return InvalidArgument("not a regular file");
  return InputFile{std::move(file), path, max_unpacked_bytes_};
}

absl::StatusOr<std::unique_ptr<AtomicFile>> DataDirectory::Create(const std::string& path) const {
  if (!root_.empty()) RETURN_IF_ERROR(ValidateConfinedPattern(path));
  fs::path reached;
  ASSIGN_OR_RETURN(File directory, OpenResolved(reached, O_PATH | O_DIRECTORY));
  // One level at a time, so that nothing is made beyond a link that leads outside.
  for (const fs::path& part : fs::path(path).parent_path()) {
    if (mkdirat(directory.descriptor(), part.c_str(), 0777) != 0 && errno != EEXIST) {
      return ErrnoError("make its directory");
    }
    ASSIGN_OR_RETURN(directory, OpenResolved(reached /= part, O_PATH | O_DIRECTORY));
  }
  return AtomicFile::CreateIn(std::move(directory), fs::path(path).filename());
}

absl::StatusOr<std::vector<std::string>> DataDirectory::Entries(const fs::path& directory) const {
  const std::string place = directory.empty() ? "." : directory.string();
  ASSIGN_OR_RETURN(const std::string real, At(place, Resolve(directory)));
  std::vector<std::string> names;
  std::error_code error;
  for (fs::directory_iterator entry(real, error); !error && entry != fs::directory_iterator();
       entry.increment(error)) {
    names.push_back(entry->path().filename());
  }
  if (error) return PermissionDenied("{}: cannot list: {}", place, error.message());
  return names;
}

// glob(3) would follow a link out of the root, and tell the names that it found there.
absl::StatusOr<std::vector<fs::path>> DataDirectory::Glob(const std::string& pattern) const {
  std::vector<fs::path> matches = {""};
  for (const fs::path& part : fs::path(pattern)) {
    const bool is_plain = part.string().find_first_of("*?[\\") == std::string::npos;
    std::error_code ignored;
    for (const fs::path& parent : std::exchange(matches, {})) {
      if (!parent.empty() && !fs::is_directory(root_ / parent, ignored)) continue;
      if (is_plain) {
        if (fs::exists(fs::symlink_status(root_ / parent / part, ignored)))
          matches.push_back(parent / part);
        continue;
      }
      ASSIGN_OR_RETURN(const std::vector<std::string> names, Entries(parent));
      for (const std::string& name : names) {
        if (fnmatch(part.c_str(), name.c_str(), FNM_PERIOD) == 0) matches.push_back(parent / name);
      }
    }
  }
  return matches;
}

absl::Status DataDirectory::Collect(const fs::path& path, int depth,
                                    std::vector<std::string>& files) const {
  constexpr int kDeepest = 32;
  if (depth > kDeepest) return InvalidArgument("{}: links form a loop", path.string());
  ASSIGN_OR_RETURN(const std::string real, At(path.string(), Resolve(path)));
  std::error_code error;
  if (fs::is_regular_file(real, error)) {
    files.push_back(Tidy(path));
    return absl::OkStatus();
  }
  if (!fs::is_directory(real, error)) {
    return InvalidArgument("{}: not a regular file or a directory", path.string());
  }
  ASSIGN_OR_RETURN(const std::vector<std::string> names, Entries(path));
  for (const std::string& name : names) {
    if (!IsBookkeeping(name)) RETURN_IF_ERROR(Collect(path / name, depth + 1, files));
  }
  return absl::OkStatus();
}

absl::StatusOr<std::vector<std::string>> DataDirectory::Match(const std::string& pattern) const {
  if (!root_.empty()) RETURN_IF_ERROR(ValidateConfinedPattern(pattern));
  if (IsPiped(pattern)) return std::vector{pattern};
  std::vector<fs::path> matches = {pattern};
  std::error_code error;
  if (!fs::exists(root_ / pattern, error)) {
    ASSIGN_OR_RETURN(matches, Glob(pattern));
  }
  std::vector<std::string> files;
  for (const fs::path& match : matches) {
    // "out/*" is meant as the directory is, and "_part*" as it is written.
    if (fs::path(pattern).filename() == "*" && IsBookkeeping(match.filename())) continue;
    RETURN_IF_ERROR(Collect(match, 0, files));
  }
  std::sort(files.begin(), files.end());
  return files;
}

}  // namespace lowrank
