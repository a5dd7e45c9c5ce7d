#include "worker/listing.h"

#include <xxhash.h>

#include <set>

#include <absl/container/flat_hash_map.h>
#include <absl/container/flat_hash_set.h>
#include <absl/strings/str_join.h>

#include "common/io/formats/partition_filter.h"
#include "common/io/formats/row_reader.h"
#include "common/io/storage/fingerprint.h"
#include "common/io/storage/read_ahead.h"
#include "common/io/storage/s3_url.h"
#include "common/io/storage/table_formats.h"
#include "common/io/storage/tenx_files.h"
#include "common/service/rpc/outcome.h"

namespace lowrank {
namespace {

uint64_t HashNames(const std::vector<std::string>& names) {
  uint64_t hash = 0;
  for (const std::string& name : names) hash = XXH3_64bits_withSeed(name.data(), name.size(), hash);
  return hash;
}

void AddWarning(const Diagnostic& warning, v1::FileInfo& info) {
  info.add_warnings(WithFlags(warning));
  *info.add_diagnostics() = warning;
}

void CopyShape(const FileShape& shape, v1::FileInfo& info) {
  info.set_features(shape.features);
  if (shape.rows) info.set_rows(*shape.rows);
  info.set_dtype(static_cast<v1::DataType>(shape.dtype));
  info.set_extent(shape.extent);
  info.set_has_groups(shape.unit == FileShape::Unit::kRowGroups);
  *info.mutable_layout() = shape.layout;
  info.set_estimated_rows(shape.estimated_rows);
  if (shape.nonzeros) info.set_nonzeros(*shape.nonzeros);
  if (shape.index_base) info.set_index_base(*shape.index_base);
  info.set_states_index_base(shape.states_index_base);
  info.set_guessed_index_base(shape.guessed_index_base);
  info.mutable_row_shape()->Assign(shape.row_shape.begin(), shape.row_shape.end());
  info.set_names_hash(HashNames(shape.names));
  for (const FileShape::SourceColumn& column : shape.vector_columns)
    info.add_vector_columns(column.name);
  info.set_note(Printable(absl::StrJoin(shape.notes, "; ")));
  for (const Diagnostic& warning : shape.warnings) AddWarning(warning, info);
}

class Lister {
 public:
  Lister(const v1::ListTask& task, const DataDirectory& directory,
         const BeforeOpening& before_opening)
      : task_(task),
        directory_(directory.WithListingCache()),
        before_opening_(before_opening),
        tables_(directory_.files()) {}

  absl::StatusOr<v1::FileListing> List() && {
    // The task, the set of its counted files, and a reader's copy of its options.
    RETURN_IF_ERROR(Charge(3 * static_cast<int64_t>(task_.SpaceUsedLong())));
    counted_.insert(task_.counted().begin(), task_.counted().end());
    only_.insert(task_.only().paths().begin(), task_.only().paths().end());
    if (const std::string& labels = task_.input().labels(); !labels.empty()) {
      RETURN_IF_ERROR(Announce(labels));
      RETURN_IF_ERROR(IgnoreIfLenient(At(labels, AddLabels(labels))));
    }
    if (const std::string& names = task_.input().feature_names_file(); !names.empty())
      names_location_ = directory_.Resolve(names).value_or("");
    ASSIGN_OR_RETURN(const std::vector<Match> matches, FindFiles());
    for (size_t at = 0; at < matches.size(); ++at) {
      const auto& [path, pattern] = matches[at];
      OpenAhead(matches, at);
      RETURN_IF_ERROR(Announce(path));
      RETURN_IF_ERROR(IgnoreIfLenient(At(path, Add(path, pattern))));
      opened_.erase(path);
    }
    return std::move(listing_);
  }

 private:
  struct Match {
    std::string path;
    int pattern;
  };

  absl::StatusOr<std::vector<Match>> FindFiles() {
    ASSIGN_OR_RETURN(const PartitionFilter where,
                     PartitionFilter::Parse({task_.where().begin(), task_.where().end()},
                                            task_.submit_time_unix_ms()));
    std::vector<Match> matches;
    for (int i = 0; i < task_.patterns_size(); ++i) {
      ASSIGN_OR_RETURN(PartitionFilter::Matches found, where.Match(directory_, task_.patterns(i)));
      if (found.has_any) listing_.add_matched_patterns(i);
      RETURN_IF_ERROR(tables_.CheckNotNamed(task_.patterns(i), found.paths));
      RETURN_IF_ERROR(ChargeFiles(found.paths));
      for (std::string& path : found.paths) {
        if (!task_.has_only() || only_.contains(path)) matches.push_back({std::move(path), i});
      }
    }
    return matches;
  }

  // Has the ends of the next few objects fetched meanwhile. Errors show when their turn comes.
  void OpenAhead(const std::vector<Match>& matches, size_t next) {
    constexpr size_t kMaxFiles = 16;
    if (task_.stat_only() || task_.isolated()) return;
    for (; ahead_ < std::min(matches.size(), next + kMaxFiles); ++ahead_) {
      const std::string& path = matches[ahead_].path;
      if (!IsS3Url(path) && !IsS3Url(directory_.root())) continue;
      absl::StatusOr<InputFile> input = directory_.Open(path);
      if (!input.ok()) continue;
      PrefetchToDescribe(*input->file);
      opened_.emplace(path, *std::move(input));
    }
  }

  absl::Status Charge(int64_t bytes) const {
    return directory_.memory().Charge(bytes, {"the list of files"});
  }

  // A path stands in the matches, in seen_, and in the listing and its encoding.
  absl::Status ChargeFiles(const std::vector<std::string>& paths) const {
    constexpr int64_t kBytesPerFile = 640;
    int64_t bytes = 0;
    for (const std::string& path : paths) bytes += kBytesPerFile + 4 * std::ssize(path);
    return Charge(bytes);
  }

  absl::Status Announce(const std::string& path) const {
    return before_opening_ ? before_opening_(path) : absl::OkStatus();
  }

  absl::Status IgnoreIfLenient(absl::Status status) const {
    return task_.lenient() ? absl::OkStatus() : std::move(status);
  }

  // The files may be the table's current ones, or what a shell made of a glob.
  void WarnIfInTable(v1::FileInfo& file) {
    if (file.is_pipe()) return;
    const std::optional<LoggedTable> table = tables_.Find(file.path());
    if (!table || !reported_tables_.insert(table->folder).second) return;
    if (task_.has_file_list()) {
      file.mutable_note()->append(
          fmt::format("{}took the list for the current files of {} table, whose log was not read",
                      file.note().empty() ? "" : "; ", table->format));
      return;
    }
    AddWarning(Diagnose("it is in {} table, whose log may have deleted or rewritten it; name only "
                        "the table's current files, with `files_from`",
                        table->format),
               file);
  }

  absl::Status Skip(const std::string& path) {
    listing_.add_passed_over(Printable(path));
    return absl::OkStatus();
  }

  // Another worker may be the one that has them.
  absl::Status AddLabels(const std::string& path) {
    const absl::StatusOr<std::string> location = directory_.Resolve(path);
    if (absl::IsNotFound(location.status())) return absl::OkStatus();
    ASSIGN_OR_RETURN(labels_location_, location);
    ASSIGN_OR_RETURN(const InputFile input, directory_.Open(path));
    ASSIGN_OR_RETURN(*listing_.mutable_labels(), CountLabels(input));
    return absl::OkStatus();
  }

  absl::Status Add(const std::string& path, int pattern) {
    ASSIGN_OR_RETURN(const std::string location, directory_.Resolve(path));
    if (location == labels_location_ || location == names_location_) return absl::OkStatus();
    if (const auto first = seen_.find(location); first != seen_.end()) {
      v1::FileInfo& file = *listing_.mutable_files(first->second);
      if (file.path() != path)
        AddWarning(Diagnose("{} is the same file, which was counted once", path), file);
      return absl::OkStatus();
    }
    if (task_.stat_only()) return AddUnopened(path, location);
    const auto early = opened_.find(path);
    ASSIGN_OR_RETURN(const InputFile input,
                     early != opened_.end() ? early->second : directory_.Open(path));
    if (input.file && input.file->size() == 0 && IsPartName(path)) return Skip(path);
    ASSIGN_OR_RETURN(v1::FileInfo file, Identify(input));
    file.set_path(path);
    if (counted_.contains(ContentKey(file.size(), file.fingerprint()))) {
      *listing_.add_counted() = std::move(file);
      return absl::OkStatus();
    }
    ASSIGN_OR_RETURN(const auto reader,
                     OpenRows(input, {.options = task_.input(),
                                      .for_splits = true,
                                      .may_be_10x = MayNameTenXFolder(task_.patterns(pattern))}));
    const FileShape& shape = reader->shape();
    if (shape.features == 0 && (shape.is_empty_table || IsPartName(path))) return Skip(path);
    RETURN_IF_ERROR(Describe(shape, file));
    WarnIfInTable(file);
    file.set_pattern(pattern);
    seen_[location] = listing_.files_size();
    *listing_.add_files() = std::move(file);
    return absl::OkStatus();
  }

  absl::Status AddUnopened(const std::string& path, const std::string& location) {
    ASSIGN_OR_RETURN(const FileStat stat, directory_.files().Stat(path));
    seen_[location] = listing_.files_size();
    v1::FileInfo& file = *listing_.add_files();
    file.set_path(path);
    file.set_size(stat.size);
    file.set_modified_ns(stat.version);
    return absl::OkStatus();
  }

  static absl::StatusOr<v1::FileInfo> Identify(const InputFile& input) {
    v1::FileInfo info;
    info.set_is_pipe(input.pipe != nullptr);
    if (!input.pipe) {
      // Taken first, so that a change while the file is described is noticed later.
      info.set_size(input.file->size());
      info.set_modified_ns(input.file->version());
      info.set_is_remote(input.file->is_remote());
      if (info.size() == 0)
        return InvalidArgument("the file is empty; remove it, or copy it again");
      ASSIGN_OR_RETURN(const uint64_t fingerprint, Fingerprint(*input.file));
      info.set_fingerprint(fingerprint);
    }
    return info;
  }

  absl::Status Describe(const FileShape& shape, v1::FileInfo& info) {
    constexpr int64_t kBytesPerName = 80;
    CopyShape(shape, info);
    RETURN_IF_ERROR(Charge(3 * static_cast<int64_t>(info.ByteSizeLong())));
    if (shape.names.empty() || listing_.names().contains(info.names_hash()))
      return absl::OkStatus();
    int64_t bytes = 0;
    for (const std::string& name : shape.names) bytes += kBytesPerName + 2 * std::ssize(name);
    RETURN_IF_ERROR(Charge(bytes));
    (*listing_.mutable_names())[info.names_hash()].mutable_names()->Assign(shape.names.begin(),
                                                                           shape.names.end());
    return absl::OkStatus();
  }

  const v1::ListTask& task_;
  const DataDirectory directory_;
  const BeforeOpening& before_opening_;
  absl::flat_hash_set<uint64_t> counted_;
  absl::flat_hash_set<std::string> only_;
  absl::flat_hash_map<std::string, InputFile> opened_;  // Ahead of their turns, by path.
  size_t ahead_ = 0;                                    // The next match to open so.
  TableFinder tables_;
  std::set<std::string> reported_tables_;
  v1::FileListing listing_;
  std::string labels_location_;
  std::string names_location_;
  absl::flat_hash_map<std::string, int> seen_;  // From real location to place in the listing.
};

}  // namespace

v1::FileListing ListFiles(const v1::ListTask& task, const DataDirectory& directory,
                          const BeforeOpening& before_opening) {
  absl::StatusOr<v1::FileListing> listing =
      WithinMemory([&] { return Lister(task, directory, before_opening).List(); });
  if (listing.ok()) return *std::move(listing);
  v1::FileListing failed;
  *failed.mutable_failure() = EncodeFailure(listing.status());
  return failed;
}

}  // namespace lowrank
