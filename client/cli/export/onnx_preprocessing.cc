#include "client/cli/export/onnx_graph.h"
#include "common/core/data/tensor.h"
#include "common/core/engine/preprocessing_stages.h"

namespace lowrank {
namespace {

// Each output starts as a copy of its feature, and an indicator then compares that with its level.
absl::Status AddOneHotNodes(const v1::OneHotStage& stage, const std::string& prefix,
                            GraphBuilder& graph) {
  std::vector<int64_t> sources;
  std::vector<double> codes, shares;  // −1 and 0 for a number.
  auto feature = stage.features().begin();
  for (int64_t j = 0; j < stage.input_width(); ++j) {
    const bool is_number = feature == stage.features().end() || feature->column() != j;
    for (int level = 0; level < (is_number ? 1 : feature->shares_size()); ++level) {
      sources.push_back(j);
      codes.push_back(is_number ? kUnknownLevel : level);
      shares.push_back(is_number ? 0 : feature->shares(level));
    }
    if (!is_number) ++feature;
  }
  const auto name = [&](const char* part) { return prefix + part; };
  RETURN_IF_ERROR(
      graph.AddValues(name("codes"), ConstMatrixMap(codes.data(), 1, std::ssize(codes))));
  RETURN_IF_ERROR(
      graph.AddValues(name("shares"), ConstMatrixMap(shares.data(), 1, std::ssize(shares))));
  RETURN_IF_ERROR(graph.AddValues(name("unknown"), Vector::Constant(1, kUnknownLevel)));
  graph.Gather(name("sources"), sources, name("copies"));
  graph.Apply("Equal", {name("copies"), name("codes")}, name("is_level"));
  graph.Apply("Cast", {graph.last()}, name("indicators"), "to", graph.type());
  graph.Apply("Equal", {name("copies"), name("unknown")}, name("is_unknown"));
  graph.Apply("Where", {graph.last(), name("shares"), name("indicators")}, name("levels"));
  graph.Apply("Equal", {name("codes"), name("unknown")}, name("is_number"));
  graph.Apply("Where", {graph.last(), name("copies"), name("levels")}, name("encoded"));
  return absl::OkStatus();
}

}  // namespace

absl::Status AddPreprocessingNodes(const v1::Stage& stage, const std::string& prefix,
                                   GraphBuilder& graph) {
  const std::string constant = prefix + "constant", result = prefix + "result";
  if (stage.has_one_hot()) return AddOneHotNodes(stage.one_hot(), prefix, graph);
  if (stage.has_select()) {
    ASSIGN_OR_RETURN(const auto columns, ViewColumns(stage.select().columns()));
    graph.Gather(constant, {columns.begin(), columns.end()}, result);
  } else if (stage.has_log1p()) {
    graph.Apply("Add", {graph.last(), constant}, prefix + "sum");
    graph.Apply("Log", {graph.last()}, result);
    return graph.AddValues(constant, Vector::Ones(1));
  } else if (stage.has_column_scale()) {
    graph.Apply("Mul", {graph.last(), constant}, result);
    return graph.AddValues(constant, FactorsOf(stage.column_scale()));
  } else if (stage.row_scale().has_total()) {
    graph.Apply("LpNormalization", {graph.last()}, prefix + "shares", "p", 1);
    graph.Apply("Mul", {graph.last(), constant}, result);
    return graph.AddValues(constant, Vector::Constant(1, stage.row_scale().total()));
  } else {
    graph.Apply("LpNormalization", {graph.last()}, result);
  }
  return absl::OkStatus();
}

}  // namespace lowrank
