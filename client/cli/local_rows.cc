#include "client/cli/local_rows.h"

#include <algorithm>
#include <filesystem>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "client/cli/file_list.h"
#include "client/cli/text_output.h"
#include "common/base/words.h"
#include "common/io/formats/input_options.h"
#include "common/io/formats/partition_filter.h"
#include "common/io/storage/read_ahead.h"
#include "common/io/storage/s3_url.h"
#include "common/io/storage/table_formats.h"
#include "common/io/storage/tenx_files.h"
#include "common/service/log/flag_spelling.h"

namespace lowrank {
namespace {

// Its own error then says what is wrong with a path that does not exist.
bool NamesOneLocalFile(const std::string& path) {
  std::error_code ignored;
  if (IsS3Url(path) || std::filesystem::is_directory(path, ignored)) return false;
  return std::filesystem::exists(path, ignored) || path.find_first_of("*?[") == std::string::npos;
}

}  // namespace

Option DataFlags::AddTo(Command command, const std::string& help) {
  options.AddTo(command, [](const OptionInfo& info) {
    return info.option.name() == "where" || info.option.name() == "files_from";
  });
  return command.Add("DATA", patterns, help);
}

absl::StatusOr<v1::JobSpec> DataFlags::ToSpec() const {
  ASSIGN_OR_RETURN(const v1::JobSpec given, options.ToSpec());
  if (patterns.empty() && given.files_from().empty()) {
    return AsUsageError(
        InvalidArgument("DATA is required; give a file, directory or glob, or `files_from`"));
  }
  RETURN_IF_ERROR(
      AsUsageError(PartitionFilter::Parse({given.where().begin(), given.where().end()}).status()));
  v1::JobSpec spec;
  spec.set_files_from(given.files_from());
  *spec.mutable_where() = given.where();
  return spec;
}

void PrintWarnings(const std::string& place, const FileShape& shape) {
  for (const Diagnostic& warning : shape.warnings) PrintWarning(At(place, warning));
  if (shape.guessed_index_base) PrintWarning(At(place, GuessedIndexBaseWarning()));
}

absl::StatusOr<LocalRows> LocalRows::Open(const DataFlags& data, ReadRequest request,
                                          ShapeCheck check) {
  LocalRows rows;
  rows.request_ = std::move(request);
  rows.check_ = std::move(check);
  RETURN_IF_ERROR(rows.FindFiles(data));
  // A file without rows may not show the types of its columns.
  bool has_shape = false;
  do {
    RETURN_IF_ERROR(rows.OpenNext());
    if (rows.reader_) rows.shape_ = rows.reader_->shape();
    has_shape |= rows.reader_ != nullptr;
  } while (rows.reader_ && rows.shape_.rows == 0 && rows.next_ < rows.paths_.size());
  if (!has_shape)
    return InvalidArgument("{}: the file is empty, and so is any other", rows.paths_[0]);
  if (rows.next_ < rows.paths_.size()) rows.shape_.rows.reset();
  return rows;
}

absl::Status LocalRows::FindFiles(const DataFlags& data) {
  ASSIGN_OR_RETURN(const v1::JobSpec spec, data.ToSpec());
  const std::vector<std::string> expressions(spec.where().begin(), spec.where().end());
  ASSIGN_OR_RETURN(const PartitionFilter where, PartitionFilter::Parse(expressions));
  std::vector<std::string> patterns = data.patterns;
  if (!spec.files_from().empty()) {
    ASSIGN_OR_RETURN(const auto listed, AtOption("files_from", ReadFileList(spec.files_from())));
    patterns.insert(patterns.end(), listed.begin(), listed.end());
  }
  is_one_file_ = patterns.size() == 1 && expressions.empty() && NamesOneLocalFile(patterns[0]);
  if (is_one_file_) {
    paths_ = patterns;
    return absl::OkStatus();
  }
  TableFinder tables(listed_.files());
  for (const std::string& pattern : patterns) {
    if (pattern == "-")
      return AsUsageError(InvalidArgument(
          "standard input must be the only DATA, and has no partitions; save the rows to a file"));
    ASSIGN_OR_RETURN(const PartitionFilter::Matches found, where.Match(listed_, pattern));
    if (!found.has_any)
      return NotFound("{}: no such file, or no file in it or matching it", pattern);
    RETURN_IF_ERROR(tables.CheckNotNamed(pattern, found.paths));
    if (!MayNameTenXFolder(pattern)) named_matrices_.insert(found.paths.begin(), found.paths.end());
    paths_.insert(paths_.end(), found.paths.begin(), found.paths.end());
  }
  return paths_.empty() ? NoPartitionError(expressions) : absl::OkStatus();
}

bool LocalRows::IsAmongInputs(const std::string& path) const {
  const absl::StatusOr<std::string> location =
      paths_.size() > 1 ? listed_.Resolve(path) : NotFound("");
  return location.ok() && std::ranges::any_of(paths_, [&](const std::string& input) {
           return listed_.Resolve(input) == location;
         });
}

absl::StatusOr<InputFile> LocalRows::TakeNextFile() {
  constexpr size_t kMaxObjectsAhead = 8;
  if (is_one_file_) return InputFile::Open(paths_[next_++]);
  const size_t wanted = IsS3Url(paths_[next_]) ? kMaxObjectsAhead : 1;
  while (ahead_.size() < std::min(wanted, paths_.size() - next_)) {
    const auto& input = ahead_.emplace_back(listed_.Open(paths_[next_ + ahead_.size()]));
    if (input.ok()) PrefetchToRead(*input->file);
  }
  absl::StatusOr<InputFile> first = std::move(ahead_.front());
  ahead_.pop_front();
  ++next_;
  return first;
}

absl::Status LocalRows::OpenNext() {
  for (reader_.reset(); !reader_ && next_ < paths_.size();) {
    place_ = PlaceOfInput(paths_[next_]);
    ASSIGN_OR_RETURN(input_, At(place_, TakeNextFile()));
    request_.may_be_10x = !is_one_file_ && !named_matrices_.contains(input_.name);
    const bool may_be_empty = !is_one_file_ && IsPartName(input_.name);
    if (!may_be_empty || input_.file->size() > 0) {
      ASSIGN_OR_RETURN(reader_, At(place_, OpenRows(input_, request_)));
    }
    if (may_be_empty && reader_ && reader_->shape().features == 0) reader_.reset();
    if (!reader_) places_by_note_["empty, and passed over"].push_back(place_);
  }
  if (!reader_) return absl::OkStatus();
  const FileShape& shape = reader_->shape();
  RETURN_IF_ERROR(At(place_, check_(shape)));
  PrintWarnings(place_, shape);
  if (!shape.notes.empty())
    places_by_note_[fmt::to_string(fmt::join(shape.notes, "; "))].push_back(place_);
  return At(place_, reader_->Prefetch());
}

// An object is read in several requests, which must all have got the same one.
absl::Status LocalRows::CheckUnchanged() const {
  if (!input_.file || !input_.file->is_remote()) return absl::OkStatus();
  ASSIGN_OR_RETURN(const InputFile now, files_.Open(input_.name));
  if (now.file->size() == input_.file->size() && now.file->version() == input_.file->version())
    return absl::OkStatus();
  return DataLoss("the file changed while it was read; try again when it is complete");
}

absl::Status LocalRows::Next(int64_t max_rows, Batch& batch, KeptCells& kept) {
  while (reader_) {
    const absl::Status read = reader_->Next(max_rows, batch);
    if (read.ok() && batch.rows() > 0) {
      const std::vector<std::string>& names = reader_->shape().kept_names;
      if (!std::ranges::equal(names, shape_.kept_names, {}, Lowered, Lowered)) {
        return InvalidArgument(
            "{}: the kept columns are {} here, and {} in the first file; give them by name", place_,
            Listed(names), Listed(shape_.kept_names));
      }
      kept = reader_->CopyKept();
      return absl::OkStatus();
    }
    if (!absl::IsFailedPrecondition(read)) RETURN_IF_ERROR(At(place_, CheckUnchanged()));
    RETURN_IF_ERROR(At(place_, read));
    AddReadStats(reader_->TakeReadStats(), stats_);
    RETURN_IF_ERROR(OpenNext());
  }
  batch.Reset(shape_.dtype, 0, shape_.features);
  return absl::OkStatus();
}

std::vector<std::string> LocalRows::Notes() const {
  constexpr size_t kMaxNotes = 20;
  std::vector<std::string> notes;
  for (const auto& [note, places] : places_by_note_) {
    if (notes.size() == kMaxNotes) {
      notes.push_back(fmt::format("and {} more about files", places_by_note_.size() - kMaxNotes));
      break;
    }
    const std::string others =
        places.size() > 1 ? " and " + Counted(std::ssize(places) - 1, "other file") : "";
    notes.push_back(fmt::format("{}{}: {}", places[0], others, note));
  }
  for (const Diagnostic& note : NotesOf(stats_)) notes.push_back(WithFlags(note));
  return notes;
}

}  // namespace lowrank
