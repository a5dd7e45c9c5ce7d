#include "client/cli/commands/commands.h"
#include "client/cli/export/model_export.h"
#include "client/cli/json_output.h"
#include "common/base/text.h"
#include "common/core/data/chunked_message.h"
#include "common/io/storage/message_file.h"
#include "common/io/storage/model_ref.h"
#include "common/io/storage/s3_url.h"

namespace lowrank {
namespace {

struct ExportFlags {
  std::string model;
  std::string output;
  std::string dtype;
  bool no_summary = false;

  bool is(std::string_view suffix) const { return output.ends_with(suffix); }
};

absl::Status CheckExportFlags(const ExportFlags& flags) {
  RETURN_IF_ERROR(ValidateIfS3Url(flags.output));
  if (!flags.is(".npz") && !flags.is(".onnx") && !flags.is(".lowrank") && !flags.is(".csv"))
    return InvalidArgument(
        "the output {} must end in .npz, .onnx or .lowrank, or in .csv for the loadings",
        Quoted(flags.output));
  if (!flags.dtype.empty() && !flags.is(".onnx"))
    return InvalidArgument("--dtype is only for .onnx");
  if (flags.no_summary && !flags.is(".lowrank"))
    return InvalidArgument("--no-summary is only for .lowrank");
  return ModelRef::Parse(flags.model).status();
}

absl::Status WriteModel(v1::Model model, const ExportFlags& flags) {
  if (flags.is(".npz")) return WriteModelNpz(std::move(model), flags.output);
  if (flags.is(".csv")) return WriteLoadingsCsv(model, flags.output);
  if (flags.is(".onnx"))
    return WriteModelOnnx(model, flags.dtype == "float64" ? DType::kFloat64 : DType::kFloat32,
                          flags.output);
  return At(flags.output, WriteMessageFile(flags.output, std::move(model), Durability::kSynced));
}

absl::Status Export(const ExportFlags& flags, Context& context) {
  RETURN_IF_ERROR(AsUsageError(CheckExportFlags(flags)));
  ASSIGN_OR_RETURN(const Client client, context.Connect());
  ASSIGN_OR_RETURN(v1::Model model,
                   client.ExportModel(flags.model, flags.no_summary || !flags.is(".lowrank")));
  const v1::ModelInfo& info = model.info();
  const WrittenFile written{info.name(), info.version(), flags.output, info.n_components(),
                            info.n_features()};
  RETURN_IF_ERROR(WriteModel(std::move(model), flags));
  if (context.json()) PrintJson(written);
  return absl::OkStatus();
}

}  // namespace

void AddExport(Command program, Context& context) {
  const auto flags = std::make_shared<ExportFlags>();
  Command command =
      context.AddCommand(program, "export", "Write a model for NumPy, ONNX or another server");
  command.Add("MODEL", flags->model, kModelHelp).Required();
  command
      .Add("-o,--output", flags->output,
           "A .npz, .onnx or .lowrank file, or a .csv file for the loadings")
      .Placeholder("OUT")
      .Required();
  command.Add("--dtype", flags->dtype, "The type that an ONNX graph computes in [default: float32]")
      .OneOf({"float32", "float64"});
  command.AddFlag("--no-summary", flags->no_summary,
                  "Leave the statistics for exact updates out of a .lowrank file");
  command.SetExamples({"lowrank export faces:2 -o faces.npz",
                       "lowrank export faces@prod -o faces.onnx",
                       "lowrank export survey -o loadings.csv"});
  command.SetAction([flags, &context] { return Export(*flags, context); });
}

}  // namespace lowrank
