#include "client/cli/map_file.h"

#include <algorithm>
#include <deque>
#include <filesystem>

#include <absl/synchronization/mutex.h>
#include <fmt/format.h>

#include "client/cli/json_output.h"
#include "client/cli/text_output.h"
#include "common/base/text.h"
#include "common/core/engine/scores.h"
#include "common/core/model/model_info.h"
#include "common/core/model/outlier_scorer.h"
#include "common/io/formats/input_options.h"
#include "common/io/formats/row_writer.h"
#include "common/io/storage/model_ref.h"
#include "common/service/log/flag_spelling.h"

namespace lowrank {
namespace {

using Kind = FileMapping::Kind;

absl::Status CheckUsage(const MapFlags& flags, const Context& context) {
  RETURN_IF_ERROR(ModelRef::Parse(flags.model).status());
  if (flags.data.empty())
    return InvalidArgument("DATA is required; give a file, or - for standard input");
  if (flags.data.size() > 1)
    return InvalidArgument("DATA is one file; only project `on_workers` takes several");
  if (context.json() && flags.output == "-")
    return InvalidArgument("--json needs `output`, since the rows would go to standard output");
  if (!flags.keep.empty() && flags.output.ends_with(".npy"))
    return InvalidArgument("`keep` needs CSV output; give `output` a name that ends in .csv");
  return ValidateOutputPath(flags.output);
}

absl::StatusOr<ReadRequest> RequestFor(const MapFlags& flags, v1::InputOptions input,
                                       const v1::ModelInfo& info, bool inverse) {
  if (!inverse)
    return ReadRequest{
        .options = ForProjection(std::move(input), info), .model = &info, .keep = flags.keep};
  if (MissingPolicyOf(input) == MissingPolicy::kAllowed || HasWeights(input))
    return AsUsageError(InvalidArgument("`missing` and `weight` are for features, not for scores"));
  return ReadRequest{.options = std::move(input), .keep = flags.keep};
}

// Scores have no means to fill in.
absl::Status WithoutMissingCures(const absl::Status& status) {
  if (status.ok()) return status;
  Diagnostic error = DiagnosticOf(status);
  auto& cures = *error.mutable_cures();
  const auto offers_missing = [](const Diagnostic::Phrase& cure) {
    return std::ranges::count(cure.spans(), "missing", &Diagnostic::Span::option) > 0;
  };
  cures.erase(std::remove_if(cures.begin(), cures.end(), offers_missing), cures.end());
  return ToStatus(status.code(), error);
}

// The kept cells of the rows that are on their way. Thread-safe.
class KeptCells {
 public:
  void Push(std::span<const std::string> cells) {
    const absl::MutexLock lock(&mutex_);
    cells_.insert(cells_.end(), cells.begin(), cells.end());
  }

  std::vector<std::string> Pop(int64_t count) {
    const absl::MutexLock lock(&mutex_);
    const auto end = cells_.begin() + std::min(count, std::ssize(cells_));
    std::vector<std::string> first(std::make_move_iterator(cells_.begin()),
                                   std::make_move_iterator(end));
    cells_.erase(cells_.begin(), end);
    return first;
  }

 private:
  absl::Mutex mutex_;
  std::deque<std::string> cells_ ABSL_GUARDED_BY(mutex_);
};

std::vector<std::string> NotesOn(const std::string& place, const FileShape& shape,
                                 const ReadStats& stats) {
  std::vector<std::string> notes;
  if (!shape.notes.empty())
    notes.push_back(fmt::format("{}: {}", place, fmt::join(shape.notes, "; ")));
  for (const Diagnostic& note : NotesOf(stats)) notes.push_back(WithFlags(note));
  return notes;
}

absl::Status CheckWidth(const FileShape& shape, const v1::ModelInfo& info, bool inverse,
                        int64_t components) {
  const int64_t width = inverse ? components : info.n_features();
  if (shape.features == 0) return InvalidArgument("the file is empty");
  if (shape.features == width) return absl::OkStatus();
  if (inverse && components < OutputWidth(info))
    return InvalidArgument("the file has {}, but `components` is {}",
                           Counted(shape.features, "column"), components);
  if (inverse && info.has_clustering()) {
    return InvalidArgument("the file has {}, but {} takes one, of cluster numbers",
                           Counted(shape.features, "column"), VersionName(info));
  }
  const Diagnostic mismatch =
      Diagnose("the file has {}, but {} has {}", Counted(shape.features, "column"),
               VersionName(info), Counted(width, inverse ? "component" : "feature"));
  if (shape.features > width)
    return InvalidArgument("{}; choose the model's with `exclude` or `columns`", mismatch);
  if (!inverse) return InvalidArgument("{}", mismatch);
  return InvalidArgument("{}; if they are the first, give their number with `components`",
                         mismatch);
}

OutputShape OutputOf(const v1::ModelInfo& info, Kind kind, int64_t components, DType dtype) {
  if (kind == Kind::kScore)
    return {
        DType::kFloat64, kOutlierScores.size(), "", {kOutlierScores.begin(), kOutlierScores.end()}};
  if (kind == Kind::kReconstruct)
    return {
        dtype, info.n_features(), "x", {info.feature_names().begin(), info.feature_names().end()}};
  if (info.has_clustering()) return {dtype, 1, "", {"cluster"}};
  return {dtype, components, "pc"};
}

}  // namespace

absl::Status CheckFeatures(const FileShape& shape, const v1::ModelInfo& info) {
  return CheckWidth(shape, info, false, 0);
}

void PrintWarnings(const std::string& place, const FileShape& shape) {
  for (const Diagnostic& warning : shape.warnings) PrintWarning(At(place, warning));
  if (shape.guessed_index_base) PrintWarning(At(place, GuessedIndexBaseWarning()));
}

absl::Status MapBatches(const RowSource& source, const RowSink& sink,
                        const std::function<absl::StatusOr<Projection>(const BatchView&)>& map) {
  while (true) {
    ASSIGN_OR_RETURN(const BatchView rows, source());
    if (rows.rows == 0) return absl::OkStatus();
    ASSIGN_OR_RETURN(const Projection mapped, map(rows));
    RETURN_IF_ERROR(sink(mapped.rows.view()));
  }
}

absl::Status MapFile(const MapFlags& flags, const FileMapping& mapping, Context& context) {
  RETURN_IF_ERROR(AsUsageError(CheckUsage(flags, context)));
  ASSIGN_OR_RETURN(const v1::InputOptions input, flags.input.ToProto());
  ASSIGN_OR_RETURN(const Client client, context.Connect());
  ASSIGN_OR_RETURN(const v1::ModelInfo info, client.GetModel(flags.model));

  const bool inverse = mapping.kind == Kind::kReconstruct;
  ASSIGN_OR_RETURN(const int64_t components,
                   AtOption("components", FirstOf(flags.components, OutputWidth(info))));
  if (inverse) RETURN_IF_ERROR(CheckReconstructible(info.n_features()));
  const std::string& path = flags.data[0];
  const std::string place = PlaceOfInput(path);
  if (std::error_code ignored; std::filesystem::is_directory(path, ignored)) {
    return InvalidArgument(
        "{} is a directory; {}", place,
        mapping.kind == Kind::kProject
            ? Diagnose("name one file, or give `on_workers` and a directory as `output`")
            : Diagnose("name one file"));
  }
  ASSIGN_OR_RETURN(const InputFile file, At(place, InputFile::Open(path)));
  ASSIGN_OR_RETURN(const ReadRequest request, RequestFor(flags, input, info, inverse));
  const MissingPolicy missing_policy = MissingPolicyOf(request.options);
  ASSIGN_OR_RETURN(const auto reader, At(place, OpenRows(file, request)));
  const FileShape& shape = reader->shape();
  RETURN_IF_ERROR(At(place, CheckWidth(shape, info, inverse, components)));
  PrintWarnings(place, shape);

  OutputShape out = OutputOf(info, mapping.kind, components, ScoreType(shape.dtype));
  out.kept_names = shape.kept_names;
  ASSIGN_OR_RETURN(const auto writer, CreateRowWriter(flags.output, out));

  const int64_t batch_rows =
      flags.batch_size > 0 ? flags.batch_size : DefaultBatchRows(shape, out.cols);

  Batch batch;
  KeptCells kept;
  int64_t rows_read = 0;
  const RowSource source = [&]() -> absl::StatusOr<BatchView> {
    absl::Status read = reader->Next(batch_rows, batch);
    if (read.ok()) read = CheckValues(batch.view(), missing_policy);
    RETURN_IF_ERROR(At(place, inverse ? WithoutMissingCures(read) : read));
    kept.Push(reader->kept());
    rows_read += batch.rows();
    return batch.view();
  };
  int64_t rows_written = 0;
  const RowSink sink = [&](const BatchView& rows) {
    if (rows.dtype != out.dtype || rows.cols != out.cols)
      return Internal("the server's reply is misshapen");
    rows_written += rows.rows;
    return writer->Write(rows, kept.Pop(rows.rows * std::ssize(out.kept_names)));
  };
  RETURN_IF_ERROR(mapping.run(
      client, VersionName(info), source, sink,
      {.fill_missing = missing_policy == MissingPolicy::kAllowed, .components = flags.components}));
  if (rows_written != rows_read)
    return Internal("{} rows came back for {}", rows_written, rows_read);
  RETURN_IF_ERROR(writer->Finish());
  const ReadStats stats = reader->TakeReadStats();
  for (const Diagnostic& warning : WarningsOf(stats)) PrintWarning(warning);
  const WrittenFile written{info.name(),  info.version(), flags.output,
                            rows_written, out.cols,       NotesOn(place, shape, stats)};
  if (context.json()) {
    PrintJson(written);
  } else if (!context.quiet()) {
    std::ranges::for_each(written.notes, PrintNote);
  }
  return absl::OkStatus();
}

Option MapFlags::AddTo(Command command) {
  command.Add("MODEL", model, kModelHelp).Required();
  const Option rows = command.Add("DATA", data, "A local file, or - for standard input");
  command
      .Add("-o,--output", output,
           "The .npy or .csv file to write [default: CSV on standard output]")
      .Placeholder("OUT");
  command
      .Add("--batch-size", batch_size,
           "The number of rows to read at a time [default: suited to the width]")
      .Range(1, INT64_MAX);
  command.Add("--keep", keep, "Columns to copy into CSV output, such as identifiers")
      .Placeholder("LIST");
  input.AddTo(command);
  return rows;
}

}  // namespace lowrank
