#include "client/cli/commands.h"
#include "client/cli/json_output.h"
#include "client/cli/text_output.h"
#include "common/base/text.h"
#include "common/data/npz_writer.h"
#include "common/model/linear_form.h"
#include "common/model/model_ref.h"

namespace lowrank {
namespace {

struct ExportFlags {
  std::string model;
  std::string output;
};

absl::Status WriteLinearModel(const v1::Model& model, const std::string& path) {
  const v1::ModelInfo& info = model.info();
  ASSIGN_OR_RETURN(const LinearForm form, At(VersionName(info), LinearFormOf(model)));
  const auto list = [](const char* name, const auto& values) {
    return NamedArray{name, DType::kFloat64, {values.size()}, values.data()};
  };
  const int64_t n_samples = info.n_samples();
  std::vector<NamedArray> arrays = {{"components",
                                     DType::kFloat64,
                                     {form.components.rows(), form.components.cols()},
                                     form.components.data()},
                                    list("mean", form.mean),
                                    list("scale", form.scale),
                                    list("gain", form.gain),
                                    {"n_samples", DType::kInt64, {}, &n_samples}};
  if (!form.columns.empty()) {
    arrays.push_back({"columns", DType::kInt64, {std::ssize(form.columns)}, form.columns.data()});
    PrintWarning(
        fmt::format("the arrays hold only the {} in `columns`; no other occurred in training",
                    Counted(std::ssize(form.columns), "column")));
  }
  const v1::Spectrum& spectrum = info.spectrum();
  const double noise_variance = spectrum.noise_variance();
  if (info.has_spectrum()) {
    arrays.insert(arrays.end(),
                  {list("explained_variance", spectrum.explained_variance()),
                   list("explained_variance_ratio", spectrum.explained_variance_ratio()),
                   list("singular_values", spectrum.singular_values()),
                   {"noise_variance", DType::kFloat64, {}, &noise_variance}});
  }
  return WriteNpz(path, arrays);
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
