#include "client/cli/commands/commands.h"
#include "client/cli/json_output.h"
#include "client/cli/text_output.h"
#include "common/core/data/chunked_message.h"
#include "common/core/model/model_info.h"
#include "common/io/storage/message_file.h"
#include "common/io/storage/model_ref.h"
#include "common/io/storage/s3_url.h"

namespace lowrank {
namespace {

struct ImportFlags {
  std::string path;
  std::string model;
};

absl::Status Import(const ImportFlags& flags, Context& context) {
  RETURN_IF_ERROR(AsUsageError(ValidateIfS3Url(flags.path)));
  if (!flags.model.empty())
    RETURN_IF_ERROR(AsUsageError(AtOption("model", ValidateModelName(flags.model))));
  v1::Model model;
  if (const absl::Status read = ReadMessageFile(flags.path, model); !read.ok())
    return ToStatus(read.code(),
                    Diagnose("{}: {}; import takes what `lowrank export -o NAME.lowrank` writes",
                             flags.path, read));
  ASSIGN_OR_RETURN(const Client client, context.Connect());
  ASSIGN_OR_RETURN(const v1::ModelInfo info,
                   At(flags.path, client.ImportModel(std::move(model), flags.model)));
  context.json() ? PrintJson(info) : Print(fmt::format("imported {}\n", VersionName(info)));
  return absl::OkStatus();
}

}  // namespace

void AddImport(Command program, Context& context) {
  const auto flags = std::make_shared<ImportFlags>();
  Command command =
      context.AddCommand(program, "import", "Store an exported model as a new version");
  command.Add("FILE", flags->path, "A .lowrank file").Required();
  command.Add("--model", flags->model, "The name to give it [default: its own]")
      .Placeholder("NAME");
  command.SetExamples({"lowrank import faces.lowrank --server host:7411"});
  command.SetAction([flags, &context] { return Import(*flags, context); });
}

}  // namespace lowrank
