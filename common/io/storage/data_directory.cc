#include "common/io/storage/data_directory.h"

#include <fnmatch.h>

#include <algorithm>
#include <array>

#include <absl/strings/ascii.h>

#include "common/io/storage/local_file_system.h"

namespace lowrank {
namespace {

namespace fs = std::filesystem;

// "./a//b" and "a/b" must be one file to the server. ".." stays, since links change its meaning.
std::string Normalized(const fs::path& path) {
  fs::path tidy;
  for (const fs::path& part : path) {
    if (part != "." && !part.empty()) tidy /= part;
  }
  return tidy.string();
}

// What Hadoop, Spark, operating systems and download tools leave beside data.
bool IsMetadataFile(const std::string& name) {
  constexpr std::array kEndings = {".crc",    ".md5",      ".sha1",    ".sha256",
                                   ".sha512", ".checksum", "_$folder$"};
  constexpr std::array kNames = {"checksums",  "checksums.txt", "md5sum.txt",
                                 "md5sums",    "sha1sums",      "sha256sums",
                                 "sha512sums", "desktop.ini",   "thumbs.db"};
  const std::string lower = absl::AsciiStrToLower(name);
  return name[0] == '.' || name[0] == '_' || std::ranges::count(kNames, lower) > 0 ||
         std::ranges::any_of(kEndings, [&](const char* ending) { return lower.ends_with(ending); });
}

}  // namespace

absl::Status ValidateConfinedPattern(const std::string& pattern) {
  const fs::path path(pattern);
  if (path.is_absolute() || std::find(path.begin(), path.end(), "..") != path.end()) {
    return InvalidArgument(
        "{}: with a server, a path is relative to the workers' `data_dir` and has no \"..\"",
        pattern);
  }
  return absl::OkStatus();
}

absl::StatusOr<DataDirectory> DataDirectory::ConfinedTo(const std::string& root,
                                                        int64_t max_unpacked_bytes) {
  ASSIGN_OR_RETURN(auto files, LocalFilesBelow(root));
  DataDirectory directory(std::move(files), max_unpacked_bytes);
  std::error_code ignored;
  const fs::path named = Normalized(fs::absolute(root, ignored));
  // Without its "..", unless a link before one gives it another meaning.
  const bool can_shorten = fs::equivalent(named, named.lexically_normal(), ignored);
  directory.named_root_ = Normalized(can_shorten ? named.lexically_normal() : named);
  return directory;
}

absl::StatusOr<DataDirectory> DataDirectory::Refreshed() const {
  return named_root_.empty() ? *this : ConfinedTo(named_root_, max_unpacked_bytes_);
}

DataDirectory DataDirectory::Unconfined(std::shared_ptr<const InputFile> piped) {
  return DataDirectory(LocalFiles(), kNoUnpackingLimit, std::move(piped));
}

DataDirectory DataDirectory::ChargedTo(MemoryAccount& memory) const {
  DataDirectory charged = *this;
  charged.memory_ = &memory;
  return charged;
}

absl::Status DataDirectory::ValidatePath(const std::string& path) const {
  return root().empty() ? absl::OkStatus() : ValidateConfinedPattern(path);
}

absl::StatusOr<std::string> DataDirectory::Resolve(const std::string& path) const {
  if (IsPiped(path)) return path;
  RETURN_IF_ERROR(ValidatePath(path));
  ASSIGN_OR_RETURN(const FileStat stat, files_->Stat(path));
  return stat.location;
}

absl::StatusOr<InputFile> DataDirectory::Open(const std::string& path) const {
  InputFile input = IsPiped(path) ? *piped_ : InputFile{nullptr, path, max_unpacked_bytes_};
  input.memory = memory_;
  if (IsPiped(path)) return input;
  RETURN_IF_ERROR(ValidatePath(path));
  ASSIGN_OR_RETURN(input.file, files_->Open(path));
  return input;
}

absl::StatusOr<std::unique_ptr<WritableFile>> DataDirectory::Create(const std::string& path) const {
  RETURN_IF_ERROR(ValidatePath(path));
  fs::path directory = fs::path(path).root_path();
  for (const fs::path& part : fs::path(path).parent_path().relative_path())
    RETURN_IF_ERROR(files_->MakeDirectory(directory /= part));
  return files_->Create(path);
}

// glob(3) would follow a link out of the root, and tell the names that it found there.
absl::StatusOr<std::vector<fs::path>> DataDirectory::Glob(const std::string& pattern) const {
  std::vector<fs::path> matches = {""};
  for (const fs::path& part : fs::path(pattern)) {
    const bool is_plain = part.string().find_first_of("*?[\\") == std::string::npos;
    for (const fs::path& parent : std::exchange(matches, {})) {
      if (!parent.empty() && !files_->Exists(parent / "")) continue;
      if (is_plain) {
        if (files_->Exists(parent / part)) matches.push_back(parent / part);
        continue;
      }
      ASSIGN_OR_RETURN(const auto names,
                       At(parent.empty() ? "." : parent.string(), files_->List(parent)));
      for (const std::string& name : names) {
        if (fnmatch(part.c_str(), name.c_str(), FNM_PERIOD) == 0) matches.push_back(parent / name);
      }
    }
  }
  return matches;
}

absl::Status DataDirectory::Collect(const fs::path& path, int depth,
                                    std::vector<std::string>& files, MemoryCharge& charge) const {
  constexpr int kMaxDepth = 32;
  constexpr int64_t kBytesPerPath = 160;  // Here and in its directory's list, without its text.
  if (depth > kMaxDepth) return InvalidArgument("{}: links form a loop", path.string());
  ASSIGN_OR_RETURN(const FileStat stat, At(path.string(), files_->Stat(path)));
  if (stat.kind == FileStat::Kind::kFile) {
    files.push_back(Normalized(path));
    return charge.Add(kBytesPerPath + 2 * std::ssize(files.back()), {"the list of files"});
  }
  if (stat.kind != FileStat::Kind::kDirectory)
    return InvalidArgument("{}: not a regular file or a directory", path.string());
  ASSIGN_OR_RETURN(const auto names, At(path.string(), files_->List(path)));
  for (const std::string& name : names) {
    if (!IsMetadataFile(name)) RETURN_IF_ERROR(Collect(path / name, depth + 1, files, charge));
  }
  return absl::OkStatus();
}

absl::StatusOr<std::vector<std::string>> DataDirectory::Match(const std::string& pattern) const {
  RETURN_IF_ERROR(ValidatePath(pattern));
  if (IsPiped(pattern)) return std::vector{pattern};
  std::vector<fs::path> matches = {pattern};
  if (!files_->Exists(pattern)) {
    ASSIGN_OR_RETURN(matches, Glob(pattern));
  }
  std::vector<std::string> files;
  MemoryCharge charge(*memory_);
  for (const fs::path& match : matches) {
    // "out/*" is meant as the directory is, and "_part*" as it is written.
    if (fs::path(pattern).filename() == "*" && IsMetadataFile(match.filename())) continue;
    RETURN_IF_ERROR(Collect(match, 0, files, charge));
  }
  std::sort(files.begin(), files.end());
  return files;
}

}  // namespace lowrank
