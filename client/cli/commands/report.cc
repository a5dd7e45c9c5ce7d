#include "common/report/report.h"

#include "client/cli/commands/commands.h"
#include "client/cli/input_flags.h"
#include "client/cli/json_output.h"
#include "client/cli/map_file.h"
#include "common/core/model/control_limits.h"
#include "common/io/formats/input_options.h"
#include "common/io/storage/local_file_system.h"
#include "common/io/storage/model_ref.h"
#include "common/io/storage/s3_files.h"
#include "common/report/control_chart.h"
#include "common/report/model_facts.h"

namespace lowrank {
namespace {

struct ReportFlags {
  std::string model;
  std::string data;
  std::string output;
  std::string image;
  std::string row_names;
  std::optional<double> alpha;
  InputFlags input;
};

absl::Status CheckReportFlags(const ReportFlags& flags, const v1::InputOptions& input) {
  for (const std::string& path : {flags.data, flags.output}) RETURN_IF_ERROR(ValidateIfS3Url(path));
  if (!flags.output.ends_with(".html"))
    return InvalidArgument("the output {} must end in .html", Quoted(flags.output));
  if (flags.data.empty() && input.ByteSizeLong() > 0)
    return InvalidArgument("the input options need DATA");
  if (flags.alpha) RETURN_IF_ERROR(ValidateAlpha(*flags.alpha));
  return ModelRef::Parse(flags.model).status();
}

absl::Status ReadData(const ReportFlags& flags, const v1::InputOptions& input,
                      const v1::Model& model, ReportOptions& options) {
  const v1::ModelInfo& info = model.info();
  ReadRequest request{.options = ForProjection(input, info),
                      .model = &info,
                      .keeps_index = flags.row_names.empty()};
  if (!flags.row_names.empty()) request.keep = {flags.row_names};
  request.options.set_reads_labels(true);
  request.options.set_labels(input.labels());
  std::optional<InputFile> labels;
  if (!input.labels().empty()) {
    ASSIGN_OR_RETURN(InputFile opened, At(input.labels(), InputFile::Open(input.labels())));
    request.labels = &labels.emplace(std::move(opened));
  }
  ASSIGN_OR_RETURN(LocalRows rows,
                   LocalRows::Open({{flags.data}, {}}, request, [&](const FileShape& shape) {
                     return CheckFeatures(shape, info);
                   }));
  options.missing = request.options.missing();
  options.row_shape = rows.shape().row_shape;
  ASSIGN_OR_RETURN(const std::optional<ControlChart> chart, ControlChart::Of(model, options));
  ReportSampler sample(rows.shape(),
                       rows.shape().kept_names.size() > (input.label().empty() ? 0U : 1U));
  for (Batch batch; true;) {
    KeptCells kept;
    RETURN_IF_ERROR(rows.Next(DefaultBatchRows(rows.shape()), batch, kept));
    if (batch.rows() == 0) break;
    RETURN_IF_ERROR(At(rows.place(), CheckValues(batch.view(), MissingPolicyOf(request.options))));
    ASSIGN_OR_RETURN(const Vector excesses,
                     chart ? At(rows.place(), chart->Excesses(batch.view())) : Vector());
    sample.Add(batch.view(), kept.text, excesses);
  }
  ASSIGN_OR_RETURN(options.data, At(PlaceOfInput(flags.data), std::move(sample).Finish()));
  return absl::OkStatus();
}

absl::Status Report(const ReportFlags& flags, Context& context) {
  ASSIGN_OR_RETURN(const v1::InputOptions input, flags.input.ToProto());
  RETURN_IF_ERROR(AsUsageError(CheckReportFlags(flags, input)));
  ASSIGN_OR_RETURN(const Client client, context.Connect());
  ASSIGN_OR_RETURN(const v1::Model model,
                   client.ExportModel(flags.model, /*without_summary=*/true));
  const v1::ModelInfo& info = model.info();
  ReportOptions options{.facts = FactsOf(info), .image = flags.image};
  if (flags.alpha) options.alpha = *flags.alpha;
  options.facts.erase(options.facts.begin());  // The name is the page's title.
  if (!flags.data.empty()) RETURN_IF_ERROR(ReadData(flags, input, model, options));
  ASSIGN_OR_RETURN(const std::string page, MakeReport(model, options));
  RETURN_IF_ERROR(At(flags.output, WriteWholeFile(flags.output, page, *LocalAndS3Files())));
  if (context.json())
    PrintJson(WrittenFile{info.name(), info.version(), flags.output,
                          options.data ? options.data->total : 0, info.n_features()});
  return absl::OkStatus();
}

}  // namespace

void AddReport(Command program, Context& context) {
  const auto flags = std::make_shared<ReportFlags>();
  Command command = context.AddCommand(program, "report",
                                       "Draw a model, and how it sees some rows, on one HTML page");
  command.Add("MODEL", flags->model, kModelHelp).Required();
  command.Add("DATA", flags->data,
              "A file, directory or glob, or -, for scores, outliers and reconstructions");
  command.Add("-o,--output", flags->output, "A .html file").Placeholder("OUT").Required();
  command
      .Add("--image", flags->image, "Draw rows as images of this size, or none [default: detected]")
      .Placeholder("WxH");
  command
      .Add("--row-names", flags->row_names,
           "The column that names the rows [default: the file's index]")
      .Placeholder("COLUMN");
  command.Add("--alpha", flags->alpha, "The share of healthy rows that may pass each control limit")
      .Placeholder("A")
      .DescribeDefault(fmt::to_string(ReportOptions().alpha));
  flags->input.AddTo(command);
  command.SetExamples({"lowrank report faces -o faces.html",
                       "lowrank report wine wine.csv --label cultivar -o wine.html"});
  command.SetAction([flags, &context] { return Report(*flags, context); });
}

}  // namespace lowrank
