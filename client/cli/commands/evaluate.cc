#include <algorithm>

#include <absl/strings/str_split.h>

#include "client/cli/commands/commands.h"
#include "client/cli/evaluation.h"
#include "client/cli/map_file.h"
#include "client/cli/text_output.h"
#include "common/core/linalg/matrix_tensor.h"
#include "common/core/model/columns_match.h"
#include "common/core/model/imputer.h"
#include "common/core/model/model_info.h"
#include "common/core/model/recall.h"
#include "common/core/model/score_encoding.h"
#include "common/core/model/write_pass.h"
#include "common/io/formats/input_options.h"
#include "common/io/storage/model_ref.h"

namespace lowrank {
namespace {

struct EvaluateFlags {
  MapFlags map;  // Its model, data, input and output type.
  std::string components;
  std::string against;
  std::string metric;
  int64_t sample = 20'000;
  int64_t queries = 1000;
  int64_t seed = 0;
};

// By default the powers of 2 from 16 on, and all of them.
absl::StatusOr<std::vector<int64_t>> ComponentCounts(const std::string& list, int64_t width) {
  std::vector<int64_t> counts;
  for (int64_t k = 16; list.empty() && k < width; k *= 2) counts.push_back(k);
  if (list.empty()) counts.push_back(width);
  for (const std::string& word :
       std::vector<std::string>(absl::StrSplit(list, ',', absl::SkipEmpty()))) {
    const std::optional<int64_t> k = ParseInteger(word);
    if (!k || *k < 1) break;
    RETURN_IF_ERROR(AtOption("components", FirstOf(*k, width)).status());
    counts.push_back(*k);
  }
  if (list.empty() || std::ssize(counts) == std::ranges::count(list, ',') + 1) return counts;
  return AsUsageError(
      InvalidArgument("-k is {}; it must be a list of numbers, such as 32,64", Quoted(list)));
}

absl::StatusOr<v1::Model> FetchModel(const Client& client, const std::string& name) {
  ASSIGN_OR_RETURN(v1::Model model, client.ExportModel(name, /*without_summary=*/true));
  if (!model.info().has_clustering()) return model;
  return FailedPrecondition(
      "{} gives the numbers of clusters, among which there is nothing to search",
      VersionName(model.info()));
}

// The rows are read once, in the order of the first model's columns.
absl::Status CheckSameFeatures(const v1::ModelInfo& info, const v1::ModelInfo& older) {
  ASSIGN_OR_RETURN(const std::vector<int64_t> order,
                   MatchByName({VersionName(info), &info.feature_names()},
                               {VersionName(older), &older.feature_names()}));
  if (order.empty() && info.n_features() == older.n_features() && HaveSameLevels(info, older))
    return absl::OkStatus();
  return InvalidArgument("{} takes other columns than {}, or in another order; evaluate each alone",
                         VersionName(older), VersionName(info));
}

// The first k scores of the rows, as `project` would store them.
absl::StatusOr<Matrix> StoredScores(const v1::Model& model, const Matrix& rows, int64_t k,
                                    const MapFlags& flags, const ExecutionContext& context) {
  v1::BatchProjectionOptions options = flags.ToProto(v1::OUTPUT_FORMAT_NPY, false);
  options.set_components(k);
  ASSIGN_OR_RETURN(const WritePass writing, WritePass::Of(model, options, v1::MISSING_ERROR));
  ASSIGN_OR_RETURN(const Chain chain, Chain::FromModel(model, context));
  ASSIGN_OR_RETURN(const ScoreMapper mapper,
                   ScoreMapper::Create(writing.pass, chain, context.simd()));
  const v1::OutputColumns& columns = writing.pass.write().columns();
  const DType dtype =
      flags.output_dtype.empty() ? DType::kFloat64 : static_cast<DType>(columns.dtype());
  ScoreMapper::Scratch scratch;
  ScoreEncoder encoder(dtype, columns.int8_scale());
  ASSIGN_OR_RETURN(BatchView scores,
                   mapper.Apply({.rows = rows.rows(), .cols = rows.cols(), .data = rows.data()},
                                dtype, scratch));
  ASSIGN_OR_RETURN(scores, encoder.Encode(scores));
  return Matrix(DenseCopy(scores) * (dtype == DType::kInt8 ? columns.int8_scale() : 1));
}

// Streams every row through the meter, if there is one, and returns a sample of them.
absl::StatusOr<Matrix> ReadAndSample(const EvaluateFlags& flags, const v1::Model& model,
                                     std::optional<DriftMeter>& meter, Evaluation& evaluation) {
  const v1::ModelInfo& info = model.info();
  ASSIGN_OR_RETURN(const v1::InputOptions input, flags.map.input.ToProto());
  const ReadRequest request{.options = ForProjection(input, info), .model = &info};
  const MissingPolicy missing = MissingPolicyOf(request.options);
  ASSIGN_OR_RETURN(const RowCompleter completer,
                   RowCompleter::Of(model, request.options.missing()));
  ASSIGN_OR_RETURN(LocalRows rows,
                   LocalRows::Open(flags.map.data, request, [&](const FileShape& shape) {
                     return CheckFeatures(shape, info);
                   }));
  const int64_t size = std::min(flags.sample, rows.shape().rows.value_or(INT64_MAX));
  MemoryCharge charge;
  RETURN_IF_ERROR(charge.GrowTo(BytesOf(size, BytesOf(info.n_features(), 3 * sizeof(double))),
                                {"the sample", "lower --sample"}));
  ShuffledSample sample(size, info.n_features(), flags.seed);
  Batch batch, filled;
  do {
    KeptCells kept;
    RETURN_IF_ERROR(rows.Next(DefaultBatchRows(rows.shape()), batch, kept));
    RETURN_IF_ERROR(At(rows.place(), CheckValues(batch.view(), missing)));
    ASSIGN_OR_RETURN(const BatchView complete,
                     At(rows.place(), completer.Apply(batch.view(), filled)));
    if (meter) RETURN_IF_ERROR(At(rows.place(), meter->Add(complete)));
    sample.Add(complete);
    evaluation.rows += batch.rows();
  } while (batch.rows() > 0);
  for (const Diagnostic& warning : WarningsOf(rows.stats())) PrintWarning(warning);
  evaluation.notes = rows.Notes();
  if (evaluation.rows > kRecallNeighbors) return sample.Take();
  return InvalidArgument("the data has {}, and recall needs more than {}; give more rows",
                         Counted(evaluation.rows, "row"), kRecallNeighbors);
}

absl::Status Evaluate(const EvaluateFlags& flags, Context& context) {
  RETURN_IF_ERROR(AsUsageError(ModelRef::Parse(flags.map.model).status()));
  RETURN_IF_ERROR(flags.map.data.ToSpec().status());
  ASSIGN_OR_RETURN(const ExecutionContext threads, LocalThreads());
  ASSIGN_OR_RETURN(const Client client, context.Connect());
  ASSIGN_OR_RETURN(const v1::Model model, FetchModel(client, flags.map.model));
  const v1::ModelInfo& info = model.info();
  Evaluation evaluation{.model = info.name(), .version = info.version(), .metric = flags.metric};
  if (flags.metric.empty())
    evaluation.metric = info.normalized() || std::ranges::count(info.preprocess(), "l2") > 0
                            ? "cosine"
                            : "euclidean";
  int64_t width = info.n_components();
  std::optional<v1::Model> older;
  if (!flags.against.empty()) {
    ASSIGN_OR_RETURN(older, At("--against", FetchModel(client, flags.against)));
    RETURN_IF_ERROR(CheckSameFeatures(info, older->info()));
    evaluation.against = VersionName(older->info());
    width = std::min(width, older->info().n_components());
  }
  ASSIGN_OR_RETURN(const std::vector<int64_t> counts, ComponentCounts(flags.components, width));
  RETURN_IF_ERROR(OutputColumnsOf(info, flags.map.ToProto(v1::OUTPUT_FORMAT_NPY, false)).status());
  ASSIGN_OR_RETURN(const Chain chain, Chain::FromModel(model, threads));
  std::optional<DriftMeter> meter;
  if (HasAxes(info) && model.has_summary()) {
    RETURN_IF_ERROR(
        MemoryCharge().GrowTo(BytesOf(info.n_features(), 3 * sizeof(double) * info.n_components()),
                              {"the model's dense form"}));
    ASSIGN_OR_RETURN(meter, At(VersionName(info), DriftMeter::Of(model, chain)));
  }

  ASSIGN_OR_RETURN(const Matrix sample, ReadAndSample(flags, model, meter, evaluation));
  evaluation.sampled_rows = sample.rows();
  if (const int64_t zeros = (sample.array() == 0).rowwise().all().count(); zeros > 0) {
    PrintWarning(Diagnose("{} of the {} are all zeros, and such ties raise the recall",
                          Grouped(zeros), Counted(sample.rows(), "sampled row")));
  }
  evaluation.queries = std::min(flags.queries, sample.rows());
  const RecallTest test(
      sample, evaluation.queries,
      evaluation.metric == "cosine" ? SearchMetric::kCosine : SearchMetric::kEuclidean, threads);
  for (const int64_t k : counts) {
    ASSIGN_OR_RETURN(const Matrix scores, StoredScores(model, sample, k, flags.map, threads));
    Evaluation::Result& result = evaluation.results.emplace_back();
    result = {k, test.Measure(scores, scores)};
    if (meter) result.explained_variance_ratio = meter->ExplainedVarianceRatio(k);
    if (!older) continue;
    ASSIGN_OR_RETURN(Matrix index, StoredScores(*older, sample, k, flags.map, threads));
    result.rebuilt_recall = std::exchange(result.recall, test.Measure(std::move(index), scores));
  }
  if (meter) evaluation.drift = meter->Measure();
  if (!context.quiet() && !context.json()) std::ranges::for_each(evaluation.notes, PrintNote);
  PrintEvaluation(evaluation, context.json());
  return absl::OkStatus();
}

}  // namespace

void AddEvaluate(Command program, Context& context) {
  const auto flags = std::make_shared<EvaluateFlags>();
  Command command = context.AddCommand(
      program, "evaluate", "Measure a model's recall and variance on some rows, and their drift");
  command.Add("MODEL", flags->map.model, kModelHelp).Required();
  flags->map.data.AddTo(command, "Files, directories, globs, s3:// URLs, or - for standard input");
  command.Add("-k,--components", flags->components, "The numbers of scores to try, such as 32,64")
      .Placeholder("LIST")
      .DescribeDefault("16, 32 and so on, and all");
  command.Add("--against", flags->against, "Search an index that this version has built")
      .Placeholder("MODEL");
  command.Add("--metric", flags->metric, "What makes rows neighbours")
      .OneOf({"euclidean", "cosine"})
      .DescribeDefault("cosine for a model that scales rows to length 1, or else euclidean");
  flags->map.AddOutputType(command);
  command.Add("--sample", flags->sample, "The most rows to search among")
      .Range(kRecallNeighbors + 1, INT32_MAX)
      .ShowDefault();
  command.Add("--queries", flags->queries, "How many of those to search for")
      .Range(1, INT32_MAX)
      .ShowDefault();
  command.Add("--seed", flags->seed, "The seed of the sample").Range(0, INT64_MAX).ShowDefault();
  flags->map.input.AddTo(command);
  command.SetExamples(
      {"lowrank evaluate docs embeddings -k 32,64,128",
       "lowrank evaluate docs s3://lake/docs --where date=2026-01-08 --against docs@index"});
  command.SetAction([flags, &context] { return Evaluate(*flags, context); });
}

}  // namespace lowrank
