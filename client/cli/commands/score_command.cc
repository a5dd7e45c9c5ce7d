#include "client/cli/commands/score_command.h"

#include <algorithm>

#include "common/base/text.h"
#include "common/core/model/write_pass.h"
#include "common/io/output/row_writer.h"
#include "common/io/storage/model_ref.h"

namespace lowrank {

void ScoreCommand::AddTo(Command command) {
  map.AddTo(command);
  map.AddOutputType(command);
  command.AddFlag("--on-workers", on_workers_,
                  "Run on the workers: DATA is as for train, and each file becomes a file in the "
                  "directory OUT");
  command.Add("--output-format", output_format_, "The format of those files [default: npy]")
      .OneOf({"npy", "parquet", "csv"});
  job_.AddTo(command);
}

absl::Status ScoreCommand::Run(const FileMapping& mapping, Context& context) const {
  if (on_workers_) return RunOnWorkers(mapping.kind == FileMapping::Kind::kScore, context);
  if (job_.any_given()) {
    return AsUsageError(
        InvalidArgument("--min-workers, --wait, --allow-absent, --threads, --idempotency-key and "
                        "--detach need --on-workers"));
  }
  const std::string name = map.output == "-" ? ".csv" : map.output;
  if (!output_format_.empty() && !name.ends_with("." + output_format_)) {
    return AsUsageError(InvalidArgument(
        "one file's name gives its format; end it in .{}, or give --on-workers for a directory",
        output_format_));
  }
  return MapFile(map, mapping, context);
}

absl::Status ScoreCommand::RunOnWorkers(bool outlier_scores, Context& context) const {
  RETURN_IF_ERROR(AsUsageError(ModelRef::Parse(map.model).status()));
  const std::string& output = map.output;
  if (!IsUtf8(output) || output.ends_with(".npy") || output.ends_with(".csv")) {
    return AsUsageError(
        InvalidArgument("with --on-workers, -o names a directory, not {}", Quoted(output)));
  }
  if (!std::ranges::all_of(map.keep, IsUtf8))
    return AsUsageError(InvalidArgument("a kept column's name is not UTF-8; give its position"));
  const v1::OutputFormat format =
      OutputFormatOf("." + output_format_).value_or(v1::OUTPUT_FORMAT_UNSPECIFIED);
  ASSIGN_OR_RETURN(v1::JobSpec spec, map.data.ToSpec());
  spec.set_model(map.model);
  *spec.mutable_project() = map.ToProto(format, outlier_scores);
  RETURN_IF_ERROR(AsUsageError(ValidateProjectionOptions(spec.project())));
  spec.mutable_project()->set_output_dir(output);
  ASSIGN_OR_RETURN(*spec.mutable_input(), map.input.ToProto());
  spec.set_batch_size(map.batch_size);
  return job_.Run(std::move(spec), map.data.patterns, context);
}

}  // namespace lowrank
