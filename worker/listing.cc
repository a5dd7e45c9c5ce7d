#include "worker/listing.h"

#include <xxhash.h>

#include <filesystem>
#include <set>

#include <absl/container/flat_hash_map.h>
#include <absl/container/flat_hash_set.h>
#include <absl/strings/str_join.h>

#include "common/io/formats/row_reader.h"
#include "common/io/storage/fingerprint.h"
#include "common/io/storage/table_formats.h"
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

// Spark, Hadoop, Hive and Dask write a file for each partition, even one without rows.
bool IsPartName(const std::string& path) {
  const std::string name = std::filesystem::path(WithoutCompressionSuffix(path)).filename();
  const bool is_hive_name =
      name.size() == std::size("000000_0") - 1 && name[6] == '_' && ParseInteger(name.substr(0, 6));
  return name.starts_with("part-") || name.starts_with("part.") || name.ends_with(".part") ||
         is_hive_name;
}

class Lister {
 public:
  Lister(const v1::ListTask& task, const DataDirectory& directory,
         const BeforeOpening& before_opening)
      : task_(task),
        directory_(directory),
        before_opening_(before_opening),
        tables_(directory.files()) {}

  absl::StatusOr<v1::FileListing> List() && {
    // The task, the set of its counted files, and a reader's copy of its options.
    RETURN_IF_ERROR(Charge(3 * static_cast<int64_t>(task_.SpaceUsedLong())));
    counted_.insert(task_.counted().begin(), task_.counted().end());
    if (const std::string& labels = task_.input().labels(); !labels.empty()) {
      RETURN_IF_ERROR(Announce(labels));
      RETURN_IF_ERROR(IgnoreIfLenient(At(labels, AddLabels(labels))));
    }
    for (int i = 0; i < task_.patterns_size(); ++i) {
      ASSIGN_OR_RETURN(const std::vector<std::string> paths, directory_.Match(task_.patterns(i)));
      if (!paths.empty()) listing_.add_matched_patterns(i);
      RETURN_IF_ERROR(CheckNoTable(task_.patterns(i), paths));
      RETURN_IF_ERROR(ChargeFiles(paths));
      for (const std::string& path : paths) {
        RETURN_IF_ERROR(Announce(path));
        RETURN_IF_ERROR(IgnoreIfLenient(At(path, Add(path, i))));
      }
    }
    return std::move(listing_);
  }

 private:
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

  absl::Status CheckNoTable(const std::string& pattern, const std::vector<std::string>& paths) {
    const absl::StatusOr<FileStat> named = directory_.files().Stat(pattern);
    if (pattern == "-" || (named.ok() && named->kind == FileStat::Kind::kFile))
      return absl::OkStatus();
    std::optional<LoggedTable> table = tables_.Find(pattern);
    for (size_t at = 0; !table && at < paths.size(); ++at) table = tables_.Find(paths[at]);
    if (!table) return absl::OkStatus();
    return InvalidArgument(
        "{}: {} is {} table, whose folder also holds files of deleted or rewritten rows; list the "
        "table's current files with its own library, and give `files_from` in place of the folder",
        pattern, table->folder, table->format);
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
    if (location == labels_location_) return absl::OkStatus();
    if (const auto first = seen_.find(location); first != seen_.end()) {
      v1::FileInfo& file = *listing_.mutable_files(first->second);
      if (file.path() != path)
        AddWarning(Diagnose("{} is the same file, which was counted once", path), file);
      return absl::OkStatus();
    }
    ASSIGN_OR_RETURN(const InputFile input, directory_.Open(path));
    if (input.file && input.file->size() == 0 && IsPartName(path)) return Skip(path);
    ASSIGN_OR_RETURN(v1::FileInfo file, Identify(input));
    file.set_path(path);
    if (counted_.contains(ContentKey(file.size(), file.fingerprint()))) {
      *listing_.add_counted() = std::move(file);
      return absl::OkStatus();
    }
    ASSIGN_OR_RETURN(const auto reader,
                     OpenRows(input, {.options = task_.input(), .for_splits = true}));
    const FileShape& shape = reader->shape();
    if (shape.features == 0 && (shape.is_empty_table || IsPartName(path))) return Skip(path);
    RETURN_IF_ERROR(Describe(shape, file));
    WarnIfInTable(file);
    file.set_pattern(pattern);
    seen_[location] = listing_.files_size();
    *listing_.add_files() = std::move(file);
    return absl::OkStatus();
  }

  static absl::StatusOr<v1::FileInfo> Identify(const InputFile& input) {
    v1::FileInfo info;
    info.set_is_pipe(input.pipe != nullptr);
    if (!input.pipe) {
      // Taken first, so that a change while the file is described is noticed later.
      info.set_size(input.file->size());
      info.set_modified_ns(input.file->version());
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
  const DataDirectory& directory_;
  const BeforeOpening& before_opening_;
  absl::flat_hash_set<uint64_t> counted_;
  TableFinder tables_;
  std::set<std::string> reported_tables_;
  v1::FileListing listing_;
  std::string labels_location_;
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
