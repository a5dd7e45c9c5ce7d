#include <nlohmann/json.hpp>

#include "client/cli/export/model_export.h"
#include "client/cli/export/onnx_graph.h"
#include "client/cli/text_output.h"
#include "common/core/engine/mean_imputer.h"
#include "common/core/linalg/columns.h"
#include "common/core/linalg/products.h"
#include "common/core/methods/linear_form.h"
#include "common/core/model/axes.h"
#include "common/core/model/model_check.h"
#include "common/core/model/model_info.h"
#include "common/io/storage/local_file_system.h"
#include "common/io/storage/s3_files.h"
#include "lowrank/v1/onnx.pb.h"

namespace lowrank {
namespace {

namespace onnx = v1::onnx;

absl::Status AddFilling(const v1::Means& means, const std::vector<int64_t>& columns,
                        GraphBuilder& graph) {
  ASSIGN_OR_RETURN(const MeanImputer imputer, MeanImputer::FromProto(means));
  Vector values(std::ssize(columns));
  for (int64_t j = 0; j < values.size(); ++j) values[j] = imputer.MeanOf(columns[j]);
  RETURN_IF_ERROR(graph.AddValues("training_means", values));
  const std::string rows = graph.last();
  graph.Apply("IsNaN", {rows}, "is_missing");
  graph.Apply("Where", {"is_missing", "training_means", rows}, "filled");
  return absl::OkStatus();
}

absl::Status BuildGraph(v1::Model model, DType dtype, onnx::Graph& proto) {
  const int64_t features = model.info().n_features();
  RETURN_IF_ERROR(CheckModel(model));
  const bool estimates = model.info().missing().policy() == "em";
  const std::optional<v1::Means> means =
      model.info().has_missing() && !estimates ? MeansOf(model) : std::nullopt;
  ASSIGN_OR_RETURN(const Chain::StageProtos preprocessing, SplitOffPreprocessing(model));
  ASSIGN_OR_RETURN(const LinearForm form, LinearFormOf(model));
  if (estimates)
    PrintWarning(Diagnose("ONNX cannot estimate missing values, so a row that has one gives NaN"));
  GraphBuilder graph(dtype, proto);
  graph.Begin(features);
  if (!preprocessing.empty()) {
    if (features > kMaxFeatures)
      return ResourceExhausted("its rows are too wide to be dense; export it as .lowrank");
    if (means) RETURN_IF_ERROR(AddFilling(*means, AllColumns(features), graph));
    for (int at = 0; at < preprocessing.size(); ++at)
      RETURN_IF_ERROR(
          AddPreprocessingNodes(preprocessing[at], fmt::format("step{}_", at + 1), graph));
  }
  if (!form.columns.empty()) graph.Gather("columns", form.columns, "chosen");
  if (means && preprocessing.empty())
    RETURN_IF_ERROR(
        AddFilling(*means, form.columns.empty() ? AllColumns(features) : form.columns, graph));

  // The mean comes off before the product, and the offset makes up for its rounding.
  const Matrix weights =
      form.scale.cwiseInverse().asDiagonal() * form.components.transpose() * form.gain.asDiagonal();
  const Vector mean =
      dtype == DType::kFloat32 ? Vector(form.mean.cast<float>().cast<double>()) : form.mean;
  RETURN_IF_ERROR(graph.AddValues("mean", form.mean));
  RETURN_IF_ERROR(graph.AddValues("weights", weights));
  RETURN_IF_ERROR(graph.AddValues("offset", form.offset + Product(mean - form.mean, weights)));
  graph.Apply("Sub", {graph.last(), "mean"}, "centered");
  graph.Apply("MatMul", {graph.last(), "weights"}, "product");
  const bool normalizes = model.info().normalized();
  graph.Apply("Add", {graph.last(), "offset"}, normalizes ? "unscaled" : "scores");
  // By default this takes the Euclidean length along the last axis.
  if (normalizes) graph.Apply("LpNormalization", {graph.last()}, "scores");
  graph.End(weights.cols());
  return absl::OkStatus();
}

}  // namespace

absl::Status WriteModelOnnx(const v1::Model& model, DType dtype, const std::string& path) {
  // Those of ONNX 1.8, which any runtime since 2021 reads.
  constexpr int64_t kIrVersion = 7;
  constexpr int64_t kOperatorSet = 13;
  const v1::ModelInfo& info = model.info();
  onnx::Model exported;
  exported.set_ir_version(kIrVersion);
  exported.add_operator_sets()->set_version(kOperatorSet);
  exported.set_producer_name("lowrank");
  exported.set_model_version(info.version());
  exported.mutable_graph()->set_name(info.name());
  if (!info.feature_names().empty()) {
    onnx::Model::Property& names = *exported.add_properties();
    names.set_key("feature_names");
    names.set_value(
        nlohmann::json(std::vector(info.feature_names().begin(), info.feature_names().end()))
            .dump());
  }
  if (!info.categorical().empty()) {
    nlohmann::ordered_json levels;
    for (const v1::Categorical& each : info.categorical()) levels[each.name()] = each.levels();
    onnx::Model::Property& property = *exported.add_properties();
    property.set_key("levels");
    property.set_value(levels.dump());
  }
  RETURN_IF_ERROR(At(VersionName(info), BuildGraph(model, dtype, *exported.mutable_graph())));
  if (exported.ByteSizeLong() > INT32_MAX)
    return ResourceExhausted("{}: an ONNX file holds 2 GiB; export it as .lowrank",
                             VersionName(info));
  return At(path, WriteWholeFile(path, exported.SerializeAsString(), *LocalAndS3Files()));
}

}  // namespace lowrank
