#include <nlohmann/json.hpp>

#include "common/base/text.h"
#include "common/core/model/model_info.h"
#include "common/core/model/score_warnings.h"
#include "common/io/formats/media_type.h"
#include "common/service/log/flag_spelling.h"
#include "server/http/json_rows.h"

namespace lowrank {
namespace {

struct JsonBody {
  Mapping mapping;
  simdjson::dom::array rows;
};

absl::StatusOr<JsonBody> ReadMembers(JsonValue root, Mapping::Kind kind) {
  JsonBody body{{kind}, {}};
  simdjson::dom::object members;
  if (root.get(members) != simdjson::SUCCESS || members["rows"].get(body.rows) != simdjson::SUCCESS)
    return InvalidArgument(R"(the body must be an object such as {{"rows": [[1, 2], [3, 4]]}})");
  const bool takes_components = kind != Mapping::Kind::kScore;
  const bool takes_filling = kind != Mapping::Kind::kReconstruct;
  int64_t lists = 0;
  for (const auto [name, value] : members) {
    if (name == "components" && takes_components) {
      body.mapping.components = WholeNumber(value).value_or(0);
      if (body.mapping.components < 1)
        return InvalidArgument("components must be a whole number of at least 1");
    } else if (name == "fill_missing" && takes_filling) {
      if (value.get(body.mapping.fill_missing) != simdjson::SUCCESS)
        return InvalidArgument("fill_missing must be true or false");
    } else if (name != "rows" || ++lists > 1) {
      return InvalidArgument("the body has a surplus key {}; the keys are rows{}{}", Quoted(name),
                             takes_components ? ", components" : "",
                             takes_filling ? ", fill_missing" : "");
    }
  }
  return body;
}

absl::Status AddRow(JsonValue row, JsonRows& rows) {
  if (row.is_array()) return rows.AddDense(row);
  JsonValue indices, values;
  if (row["indices"].get(indices) == simdjson::SUCCESS &&
      row["values"].get(values) == simdjson::SUCCESS)
    return rows.AddSparse(indices, values);
  return rows.AtRow(
      InvalidArgument(R"(it must be a list of numbers, or {{"indices": [...], "values": [...]}})"));
}

// The last members of a reply with outlier scores.
std::string ScoreCaveats(const ServedModel& model) {
  const bool singular = model.scorer->is_singular();
  const bool keeps_all = model.scorer->keeps_all_components();
  nlohmann::json warnings = nlohmann::json::array();
  for (const Diagnostic& warning : ScoreWarnings(VersionName(model.info), singular, keeps_all))
    warnings.push_back(WithFlags(warning));
  return fmt::format(R"(,"singular":{},"keeps_all_components":{},"warnings":{})", singular,
                     keeps_all, warnings.dump());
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
  return HttpReply{std::string(kJsonType), body.dump() + "\n"};
}

// The Content-Type is not looked at, since curl sends a form's unless it is told otherwise.
absl::StatusOr<HttpReply> MapJson(Mapping::Kind kind, const RouteContext& route) {
  ASSIGN_OR_RETURN(const std::string text, route.request.read_body(route.call_context));
  RETURN_IF_ERROR(ReserveForJson(text, route.call_context));
  simdjson::dom::parser parser;
  ASSIGN_OR_RETURN(const JsonValue root, At("the body", ParseJson(text, parser)));
  ASSIGN_OR_RETURN(const JsonBody body, ReadMembers(root, kind));
  const ServedModel& model = route.model;
  ASSIGN_OR_RETURN(const int64_t scores,
                   FirstOf(body.mapping.components, model.chain.output_width()));

  std::string out = fmt::format(R"({{"model":{},"version":{},"rows":[)",
                                nlohmann::json(model.info.name()).dump(), model.info.version());
  JsonRows rows(kind == Mapping::Kind::kReconstruct ? scores : model.chain.input_width(),
                route.Mapper(body.mapping, [&](const BatchView& result) {
                  for (int64_t i = 0; i < result.rows; ++i) {
                    AppendNumbers(result, i, out += result.first_row + i > 0 ? ",[" : "[");
                    out += ']';
                  }
                  return absl::OkStatus();
                }));
  for (const JsonValue row : body.rows) RETURN_IF_ERROR(AddRow(row, rows));
  RETURN_IF_ERROR(rows.Flush());
  out += ']';
  if (kind == Mapping::Kind::kScore && model.scorer.ok()) out += ScoreCaveats(model);
  return HttpReply{std::string(kJsonType), std::move(out += "}\n")};
}

}  // namespace lowrank
