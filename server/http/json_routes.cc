#include <fmt/ranges.h>
#include <nlohmann/json.hpp>

#include "common/base/text.h"
#include "common/core/model/control_limits.h"
#include "common/core/model/model_info.h"
#include "common/core/model/output_columns.h"
#include "common/core/model/score_warnings.h"
#include "common/io/formats/media_type.h"
#include "common/io/output/row_writer.h"
#include "common/service/log/flag_spelling.h"
#include "server/http/json_rows.h"

namespace lowrank {
namespace {

using MappingKind = Mapping::Kind;

struct JsonBody {
  Mapping mapping;
  simdjson::dom::array rows;
  v1::BatchProjectionOptions scoring;
};

std::vector<std::string_view> KeysFor(MappingKind kind) {
  switch (kind) {
    case MappingKind::kProject:
      return {"rows", "components", "fill_missing", "estimate_missing"};
    case MappingKind::kReconstruct:
      return {"rows", "components"};
    case MappingKind::kScore:
      return {"rows", "fill_missing", "estimate_missing", "alpha", "contributions"};
    case MappingKind::kImpute:
      break;
  }
  return {"rows", "fill_missing"};
}

absl::Status ReadOption(std::string_view name, JsonValue value, JsonBody& body) {
  if (name == "alpha") {
    double alpha = 0;
    if (value.get(alpha) != simdjson::SUCCESS) return InvalidArgument("alpha must be a number");
    body.scoring.set_alpha(alpha);
  } else if (name == "components" || name == "contributions") {
    const int64_t count = WholeNumber(value).value_or(0);
    if (count < 1) return InvalidArgument("{} must be a whole number of at least 1", name);
    if (name == "components") body.mapping.components = count;
    if (name == "contributions") body.scoring.set_contributions(count);
  } else if (value.get(name == "fill_missing"
                           ? body.mapping.fill_missing
                           : body.mapping.estimate_missing) != simdjson::SUCCESS) {
    return InvalidArgument("{} must be true or false", name);
  }
  return absl::OkStatus();
}

absl::Status ReadMembers(JsonValue root, JsonBody& body) {
  const MappingKind kind = body.mapping.kind;
  body.scoring.set_outlier_scores(true);
  simdjson::dom::object members;
  if (root.get(members) != simdjson::SUCCESS || members["rows"].get(body.rows) != simdjson::SUCCESS)
    return InvalidArgument(R"(the body must be an object such as {{"rows": [[1, 2], [3, 4]]}})");
  const std::vector<std::string_view> keys = KeysFor(kind);
  int64_t lists = 0;
  for (const auto [name, value] : members) {
    if (std::ranges::count(keys, name) == 0 || (name == "rows" && ++lists > 1)) {
      return InvalidArgument("the body has a surplus key {}; the keys are {}", Quoted(name),
                             fmt::join(keys, ", "));
    }
    if (name != "rows") RETURN_IF_ERROR(ReadOption(name, value, body));
  }
  return absl::OkStatus();
}

// It has names only if some of its numbers stand for words or for true and false.
absl::StatusOr<OutputShape> ShapeOfReply(const v1::ModelInfo& info, const JsonBody& body) {
  v1::OutputColumns columns;
  if (body.mapping.kind == MappingKind::kScore) {
    ASSIGN_OR_RETURN(columns, OutputColumnsOf(info, body.scoring));
  } else if (body.mapping.kind != MappingKind::kProject && !info.categorical().empty()) {
    ASSIGN_OR_RETURN(columns, FeatureColumnsOf(info));
  }
  if (columns.dictionaries().empty() && columns.flags().empty()) columns.clear_names();
  return OutputShapeOf(columns, {});
}

void AppendValues(const BatchView& rows, int64_t row, const OutputShape& shape, std::string& out) {
  if (shape.names.empty()) {
    AppendNumbers(rows, row, out += '[');
    out += ']';
    return;
  }
  nlohmann::json values = nlohmann::json::array();
  for (int64_t j = 0; j < rows.cols; ++j) {
    const double number = NumberAt(rows, row, j);
    const auto words = shape.dictionaries.find(j);
    values.push_back(words != shape.dictionaries.end()
                         ? nlohmann::json(words->second->WordFor(number))
                     : shape.flags.contains(j) ? nlohmann::json(number != 0)
                                               : nlohmann::json(number));
  }
  out += values.dump();
}

absl::Status AddRow(JsonValue row, JsonRows& rows) {
  if (row.is_array()) return rows.AddDense(row);
  JsonValue indices, values;
  if (row["indices"].get(indices) == simdjson::SUCCESS &&
      row["values"].get(values) == simdjson::SUCCESS)
    return rows.AddSparse(indices, values);
  if (row.is_object() && rows.has_names()) return rows.AddRecord(row.get_object().value_unsafe());
  return rows.AtRow(
      InvalidArgument(R"(it must be a list of numbers, or {{"indices": [...], "values": [...]}})"));
}

// The last members of a reply with outlier scores.
std::string ScoreCaveats(const ServedModel& model, const ScoreOptions& scoring) {
  const bool singular = model.scorer->is_singular();
  const bool keeps_all = model.scorer->keeps_all_components();
  nlohmann::json warnings = nlohmann::json::array();
  for (const Diagnostic& warning : ScoreWarnings(VersionName(model.info), singular, keeps_all))
    warnings.push_back(WithFlags(warning));
  std::string limits;
  if (scoring.limits) {
    limits =
        fmt::format(R"(,"t2_limit":{},"q_limit":{})", scoring.limits->t2(), scoring.limits->q());
    if (const auto warning = ControlLimitsWarning(model.info))
      warnings.push_back(WithFlags(*warning));
  }
  return fmt::format(R"({},"singular":{},"keeps_all_components":{},"warnings":{})", limits,
                     singular, keeps_all, warnings.dump());
}

}  // namespace

absl::StatusOr<HttpReply> DescribeAsJson(const RouteContext& route) {
  const v1::ModelInfo& info = route.model.info;
  // The names are copied into the tree, and from there into a growing string.
  RETURN_IF_ERROR(route.call_context.Reserve(4 * static_cast<int64_t>(info.SpaceUsedLong())));
  nlohmann::ordered_json body = {{"model", info.name()},
                                 {"version", info.version()},
                                 {"method", info.method()},
                                 {"n_samples", info.n_samples()},
                                 {"n_features", info.n_features()},
                                 {"n_components", info.n_components()}};
  if (!info.feature_names().empty()) body["feature_names"] = info.feature_names();
  for (const v1::Categorical& each : info.categorical())
    body["categorical"].push_back(
        {{"feature", each.feature()}, {"name", each.name()}, {"levels", each.levels()}});
  return HttpReply{std::string(kJsonType), body.dump() + "\n"};
}

// The Content-Type is not looked at, since curl sends a form's unless it is told otherwise.
absl::StatusOr<HttpReply> MapJson(Mapping::Kind kind, const RouteContext& route) {
  ASSIGN_OR_RETURN(const std::string text, route.request.read_body(route.call_context));
  RETURN_IF_ERROR(ReserveForJson(text, route.call_context));
  simdjson::dom::parser parser;
  ASSIGN_OR_RETURN(const JsonValue root, At("the body", ParseJson(text, parser)));
  JsonBody body;
  body.mapping.kind = kind;
  RETURN_IF_ERROR(ReadMembers(root, body));
  const ServedModel& model = route.model;
  ASSIGN_OR_RETURN(body.mapping.scoring, ScoreOptionsOf(model.info, body.scoring));
  ASSIGN_OR_RETURN(const OutputShape shape, ShapeOfReply(model.info, body));
  ASSIGN_OR_RETURN(const int64_t scores,
                   FirstOf(body.mapping.components, model.chain.output_width()));

  std::string out = fmt::format(R"({{"model":{},"version":{},"rows":[)",
                                nlohmann::json(model.info.name()).dump(), model.info.version());
  const BatchSink sink = route.Mapper(body.mapping, [&](const BatchView& result) {
    const size_t before = out.size();
    for (int64_t i = 0; i < result.rows; ++i)
      AppendValues(result, i, shape, out += result.first_row + i > 0 ? "," : "");
    // Words may be of any length.
    return route.call_context.Reserve(
        shape.dictionaries.empty() ? 0 : static_cast<int64_t>(out.size() - before));
  });
  JsonRows rows =
      kind == MappingKind::kReconstruct ? JsonRows(scores, sink) : JsonRows(model.info, sink);
  for (const JsonValue row : body.rows) RETURN_IF_ERROR(AddRow(row, rows));
  RETURN_IF_ERROR(rows.Flush());
  out += ']';
  if (!shape.names.empty()) out += R"(,"columns":)" + nlohmann::json(shape.names).dump();
  if (kind == MappingKind::kScore && model.scorer.ok())
    out += ScoreCaveats(model, body.mapping.scoring);
  return HttpReply{std::string(kJsonType), std::move(out += "}\n")};
}

}  // namespace lowrank
