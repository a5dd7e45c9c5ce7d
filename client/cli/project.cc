#include "client/cli/commands.h"
#include "client/cli/job_flags.h"
#include "client/cli/map_file.h"
#include "common/base/text.h"
#include "common/io/storage/model_ref.h"

namespace lowrank {
namespace {

struct ProjectFlags {
  MapFlags map;
  bool on_workers = false;
  OptionFlags file_list;
  JobFlags job;
};

absl::Status ProjectOnWorkers(const ProjectFlags& flags, Context& context) {
  RETURN_IF_ERROR(AsUsageError(ModelRef::Parse(flags.map.model).status()));
  const std::string& output = flags.map.output;
  if (!IsUtf8(output) || output.ends_with(".npy") || output.ends_with(".csv")) {
    return AsUsageError(
        InvalidArgument("with --on-workers, -o names a directory, not {}", Quoted(output)));
  }
  if (!flags.map.keep.empty())
    return AsUsageError(
        InvalidArgument("--keep is for CSV output, and --on-workers writes .npy files"));
  ASSIGN_OR_RETURN(const v1::JobSpec listing, flags.file_list.ToSpec());
  if (flags.map.data.empty() && listing.files_from().empty())
    return AsUsageError(
        InvalidArgument("DATA is required; give a file, directory or glob, or `files_from`"));
  v1::JobSpec spec;
  spec.set_files_from(listing.files_from());
  spec.set_model(flags.map.model);
  spec.mutable_project()->set_output_dir(output);
  spec.mutable_project()->set_components(flags.map.components);
  ASSIGN_OR_RETURN(*spec.mutable_input(), flags.map.input.ToProto());
  spec.set_batch_size(flags.map.batch_size);
  return flags.job.Run(std::move(spec), flags.map.data, context);
}

absl::Status Project(const ProjectFlags& flags, Context& context) {
  if (flags.on_workers) return ProjectOnWorkers(flags, context);
  if (flags.file_list.any_given())
    return AsUsageError(InvalidArgument("`files_from` needs `on_workers`"));
  if (flags.job.any_given()) {
    return AsUsageError(InvalidArgument(
        "--min-workers, --wait, --allow-absent, --threads and --detach need --on-workers"));
  }
  return MapFile(flags.map, {FileMapping::Kind::kProject, &Client::ProjectStream}, context);
}

}  // namespace

void AddProject(Command program, Context& context) {
  const auto flags = std::make_shared<ProjectFlags>();
  Command command = context.AddCommand(program, "project", "Turn rows into scores, in order");
  flags->map.AddTo(command);
  command.Add("-k,--components", flags->map.components, "Write only the first N scores of each row")
      .Range(1, INT64_MAX)
      .DescribeDefault("all");

  command.AddFlag("--on-workers", flags->on_workers,
                  "Project on the workers: DATA is as for train, and each file becomes a .npy file "
                  "in the directory OUT");
  flags->file_list.AddTo(command,
                         [](const OptionInfo& info) { return info.option.name() == "files_from"; });
  flags->job.AddTo(command);
  command.SetExamples({"lowrank project faces new.npy -o scores.npy",
                       "lowrank project survey new.csv --keep id -o scores.csv",
                       "zcat rows.csv.gz | lowrank project logs:3 - > scores.csv",
                       "lowrank project big shards --on-workers -o scores --server host:7411"});
  command.SetAction([flags, &context] { return Project(*flags, context); });
}

}  // namespace lowrank
