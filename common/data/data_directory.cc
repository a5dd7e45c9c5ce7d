#include "common/data/data_directory.h"

#include <glob.h>

#include <algorithm>

namespace lowrank {
namespace {

namespace fs = std::filesystem;

std::string EscapeGlob(const std::string& text) {
  std::string escaped;
  for (const char c : text) {
    if (c == '*' || c == '?' || c == '[' || c == '\\') escaped += '\\';
    escaped += c;
  }
  return escaped;
}

// The matches of `pattern` below `root`, relative to it.
absl::StatusOr<std::vector<fs::path>> Glob(const fs::path& root, const std::string& pattern) {
  const std::string prefix = root.empty() ? "" : (root / "").string();
  glob_t found = {};
  // A directory that cannot be read might hold matches, so it stops the search.
  const auto stops = [](const char*, int error) { return error == EACCES || error == EIO ? 1 : 0; };
  const int result = glob((EscapeGlob(prefix) + pattern).c_str(), 0, stops, &found);
  std::vector<fs::path> paths;
  for (size_t i = 0; i < found.gl_pathc; ++i) paths.emplace_back(found.gl_pathv[i] + prefix.size());
  globfree(&found);
  if (result != 0 && result != GLOB_NOMATCH) {
    return PermissionDenied("{}: cannot read a directory on the way", pattern);
  }
  return paths;
}

// "./a//b" and "a/b" must be one file to the server. ".." stays, since links change its meaning.
std::string Tidy(const fs::path& path) {
  fs::path tidy;
  for (const fs::path& part : path) {
    if (part != "." && !part.empty()) tidy /= part;
  }
  return tidy.string();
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

absl::StatusOr<DataDirectory> DataDirectory::ConfinedTo(const std::string& root) {
  std::error_code error;
  fs::path real = fs::canonical(root, error);
  if (error || !fs::is_directory(real, error)) return NotFound("{} is not a directory", root);
  return DataDirectory(std::move(real));
}

absl::StatusOr<std::string> DataDirectory::Resolve(const std::string& path) const {
  if (!root_.empty()) RETURN_IF_ERROR(ValidateConfinedPattern(path));
  std::error_code error, ignored;
  const fs::path real = fs::canonical(root_ / path, error);
  if (error && fs::is_fifo(root_ / path, ignored)) {
    return InvalidArgument("{}: training cannot read a pipe; save the rows to a file", path);
  }
  if (error) return NotFound("{}: cannot open: {}", path, error.message());
  if (std::mismatch(root_.begin(), root_.end(), real.begin(), real.end()).first != root_.end()) {
    return PermissionDenied("{}: a link leads outside the data directory; move or mount it inside",
                            path);
  }
  return real.string();
}

absl::StatusOr<std::string> DataDirectory::MakeRoomFor(const std::string& path) const {
  if (!root_.empty()) RETURN_IF_ERROR(ValidateConfinedPattern(path));
  fs::path reached = ".";
  ASSIGN_OR_RETURN(fs::path real, Resolve(reached));
  // One level at a time, so that nothing is made beyond a link that leads outside.
  for (const fs::path& part : fs::path(path).parent_path()) {
    std::error_code error;
    fs::create_directory(real / part, error);
    if (error) return PermissionDenied("{}: cannot make its directory: {}", path, error.message());
    reached = (reached == "." ? part : reached / part);
    ASSIGN_OR_RETURN(real, Resolve(reached));
  }
  return (real / fs::path(path).filename()).string();
}

absl::Status DataDirectory::Collect(const fs::path& path, int depth,
                                    std::vector<std::string>& files) const {
  constexpr int kDeepest = 32;
  if (depth > kDeepest) return InvalidArgument("{}: links form a loop", path.string());
  ASSIGN_OR_RETURN(const std::string real, Resolve(path.string()));
  std::error_code error;
  if (fs::is_regular_file(real, error)) {
    files.push_back(Tidy(path));
    return absl::OkStatus();
  }
  if (!fs::is_directory(real, error)) {
    return InvalidArgument("{}: not a regular file or a directory", path.string());
  }
  for (fs::directory_iterator entry(real, error); !error && entry != fs::directory_iterator();
       entry.increment(error)) {
    const std::string name = entry->path().filename().string();
    if (name[0] != '.' && name[0] != '_') RETURN_IF_ERROR(Collect(path / name, depth + 1, files));
  }
  if (error) return PermissionDenied("{}: cannot list: {}", path.string(), error.message());
  return absl::OkStatus();
}

absl::StatusOr<std::vector<std::string>> DataDirectory::Match(const std::string& pattern) const {
  if (!root_.empty()) RETURN_IF_ERROR(ValidateConfinedPattern(pattern));
  std::vector<fs::path> matches = {pattern};
  std::error_code error;
  if (!fs::exists(root_ / pattern, error)) {
    ASSIGN_OR_RETURN(matches, Glob(root_, pattern));
  }
  std::vector<std::string> files;
  for (const fs::path& match : matches) RETURN_IF_ERROR(Collect(match, 0, files));
  std::sort(files.begin(), files.end());
  return files;
}

}  // namespace lowrank
