#include "client/cli/commands.h"
#include "client/cli/json_output.h"
#include "client/cli/text_output.h"
#include "common/base/text.h"
#include "common/data/npz_writer.h"
#include "common/model/model_ref.h"

namespace lowrank {
namespace {

struct ExportFlags {
  std::string model;
  std::string output;
};

absl::Status WriteLinearModel(const v1::Model& model, const std::string& path) {
  const v1::ModelInfo& info = model.info();
  if (model.stages_size() != 1 || !model.stages(0).has_affine()) {
    return FailedPrecondition("{} is not a linear model, so it has no .npz form",
                              VersionName(info));
  }
  const v1::AffineStage& stage = model.stages(0).affine();
  const v1::Spectrum& spectrum = info.spectrum();
  const auto tensor = [](const char* name, const v1::Tensor& values) {
    return NamedArray{name,
                      static_cast<DType>(values.dtype()),
                      {values.shape().begin(), values.shape().end()},
                      values.data().data()};
  };
  const auto list = [](const char* name, const auto& values) {
    return NamedArray{name, DType::kFloat64, {values.size()}, values.data()};
  };
  const int64_t n_samples = info.n_samples();
  const double noise_variance = spectrum.noise_variance();
  return WriteNpz(path, {tensor("components", stage.components()),
                         tensor("mean", stage.mean()),
                         tensor("scale", stage.scale()),
                         tensor("gain", stage.gain()),
                         list("explained_variance", spectrum.explained_variance()),
                         list("explained_variance_ratio", spectrum.explained_variance_ratio()),
                         list("singular_values", spectrum.singular_values()),
                         {"noise_variance", DType::kFloat64, {}, &noise_variance},
                         {"n_samples", DType::kInt64, {}, &n_samples}});
}

absl::Status Export(const ExportFlags& flags, Context& context) {
  RETURN_IF_ERROR(AsUsageError(ModelRef::Parse(flags.model).status()));
  if (!flags.output.ends_with(".npz")) {
    return AsUsageError(InvalidArgument("the output {} must end in .npz", Quoted(flags.output)));
  }
  ASSIGN_OR_RETURN(const Client client, context.Connect());
  ASSIGN_OR_RETURN(const v1::Model model, client.ExportModel(flags.model));
  RETURN_IF_ERROR(WriteLinearModel(model, flags.output));
  const v1::ModelInfo& info = model.info();
  if (context.json()) {
    PrintJson(WrittenFile{info.name(), info.version(), flags.output, info.n_components(),
                          info.n_features()});
  }
  return absl::OkStatus();
}

}  // namespace

void AddExport(Command program, Context& context) {
  const auto flags = std::make_shared<ExportFlags>();
  Command command = context.AddCommand(program, "export", "Write a model's arrays for NumPy");
  command.Add("MODEL", flags->model, "NAME for the newest version, or NAME:3").Required();
  command.Add("-o,--output", flags->output, "A .npz file").Placeholder("OUT").Required();
  command.SetExamples({"lowrank export faces:2 -o faces.npz"});
  command.SetAction([flags, &context] { return Export(*flags, context); });
}

}  // namespace lowrank
