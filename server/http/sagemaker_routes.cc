#include "common/base/text.h"
#include "common/base/words.h"
#include "common/io/formats/input_options.h"
#include "common/io/formats/media_type.h"
#include "common/io/formats/row_reader.h"
#include "common/service/log/flag_spelling.h"
#include "server/http/exchange.h"
#include "server/http/sagemaker_replies.h"

namespace lowrank {
namespace {

bool Has(simdjson::simdjson_result<JsonValue> member, JsonValue& value) {
  return member.get(value) == simdjson::SUCCESS;
}

// A bare list is what the SDK's serializers make of an array.
absl::Status AddInstance(JsonValue instance, int64_t width, JsonRows& rows) {
  JsonValue values, keys, shape;
  if (instance.is_array()) return rows.AddDense(instance);
  if (Has(instance["features"], values)) return rows.AddDense(values);
  const auto tensor = instance["data"]["features"];
  const bool has_values = Has(tensor["values"], values), has_keys = Has(tensor["keys"], keys);
  const bool has_shape = Has(tensor["shape"], shape);
  if (!has_values && (has_keys || !has_shape))
    return rows.AtRow(InvalidArgument(
        R"(an instance must be {{"features": [...]}} or {{"data": {{"features": {{"values": [...]}}}}}})"));
  if (has_values && !has_keys) return rows.AddDense(values);
  if (has_shape && simdjson::minify(shape) != fmt::format("[{}]", width))
    return rows.AtRow(InvalidArgument("its shape is {}, and the model takes [{}]",
                                      Quoted(simdjson::minify(shape)), width));
  return has_values ? rows.AddSparse(keys, values) : rows.AddZeros();
}

absl::Status ReadInstances(std::string_view body, int64_t width, const BatchSink& sink) {
  simdjson::dom::parser parser;
  ASSIGN_OR_RETURN(JsonValue instances, At("the body", ParseJson(body, parser)));
  if (!instances.is_array() && !(Has(instances["instances"], instances) && instances.is_array()))
    return InvalidArgument(R"(the body must be {{"instances": [{{"features": [...]}}, ...]}})");
  JsonRows rows(width, sink);
  if (instances.at(0).is_number()) {
    RETURN_IF_ERROR(rows.AddDense(instances));
  } else {
    for (const JsonValue instance : simdjson::dom::array(instances))
      RETURN_IF_ERROR(AddInstance(instance, width, rows));
  }
  return rows.Flush();
}

absl::Status ReadInstanceLines(std::string_view body, int64_t width, const BatchSink& sink) {
  simdjson::dom::parser parser;
  JsonRows rows(width, sink);
  for (int64_t number = 1; !body.empty(); ++number) {
    const std::string_view line = body.substr(0, body.find('\n'));
    body.remove_prefix(std::min(line.size() + 1, body.size()));
    if (Trimmed(line, " \t\r").empty()) continue;
    const absl::StatusOr<JsonValue> instance = ParseJson(line, parser);
    if (!instance.ok()) return At(fmt::format("line {}", number), instance.status());
    RETURN_IF_ERROR(AddInstance(*instance, width, rows));
  }
  return rows.Flush();
}

// What would be a damaged file is here the caller's fault.
absl::Status InBody(const absl::Status& fault, const v1::InputOptions& options) {
  if (fault.ok()) return fault;
  return InvalidArgument(
      "the body: {}{}", WithoutFlagAdvice(WithFlags(fault)),
      options.format() == v1::FORMAT_CSV
          ? " (CSV here is label_size columns and then numbers, with commas and no header)"
          : "");
}

// By the readers of files, so that a body means what it would to `lowrank project`.
absl::Status ReadAsFile(std::string_view body, const v1::InputOptions& options,
                        const Exchange& exchange, const BatchSink& sink) {
  constexpr int64_t kMaxUnpacked = 16;  // Times the body.
  const v1::ModelInfo& info = exchange.model.info;
  const bool is_zip = options.format() == v1::FORMAT_NPZ;
  const int64_t max_bytes = is_zip ? kMaxUnpacked * std::ssize(body) + (1 << 20) : std::ssize(body);
  RETURN_IF_ERROR(exchange.call_context.Reserve(2 * max_bytes));
  ASSIGN_OR_RETURN(File file, File::Holding(body));
  const InputFile input{std::move(file), "", max_bytes};
  const OpenedReader reader =
      OpenRows(input, {.options = ForProjection(options, info), .model = &info});
  RETURN_IF_ERROR(InBody(reader.status(), options));
  const FileShape& shape = (*reader)->shape();
  Batch batch;
  if (options.format() == v1::FORMAT_NPY && shape.features == 1 &&
      shape.rows == info.n_features()) {
    // A vector is one row, as it is to the other serializers.
    RETURN_IF_ERROR(InBody((*reader)->Next(*shape.rows, batch), options));
    return sink({shape.dtype, 1, batch.rows(), batch.view().data});
  }
  if (shape.features != info.n_features()) {
    const bool may_have_labels =
        options.format() == v1::FORMAT_CSV && shape.features > info.n_features();
    return InvalidArgument(
        "the rows have {}, and the model takes {}{}", Counted(shape.features, "value"),
        info.n_features(),
        may_have_labels ? "; if labels come first, send text/csv;label_size=N" : "");
  }
  while (true) {
    RETURN_IF_ERROR(InBody((*reader)->Next(DefaultBatchRows(shape), batch), options));
    if (batch.rows() == 0) return absl::OkStatus();
    RETURN_IF_ERROR(sink(batch.view()));
  }
}

}  // namespace

absl::StatusOr<HttpReply> Invoke(const Exchange& exchange) {
  const HttpRequest& request = exchange.request;
  ASSIGN_OR_RETURN(const MediaType type,
                   At("Content-Type", MediaType::Parse(request.content_type)));
  const std::optional<v1::InputOptions> as_file = type.ToInputOptions();
  if (!as_file && type.name != kJsonType && type.name != kJsonLinesType)
    return WithHttpStatus(
        415, InvalidArgument("Content-Type is {}; it must be one of {}, {}, {}", Quoted(type.name),
                             kJsonType, kJsonLinesType, ReadableMediaTypes()));
  ASSIGN_OR_RETURN(SageMakerReply reply, SageMakerReply::For(request.accept));
  ASSIGN_OR_RETURN(const std::string body, request.read_body(exchange.call_context));
  if (body.empty()) return InvalidArgument("the body is empty; send rows as {}", type.name);

  const BatchSink project =
      exchange.Mapper({}, [&](const BatchView& scores) { return reply.Add(scores); });
  // This route has no fill_missing to advise.
  const BatchSink sink = [&](const BatchView& rows) {
    const absl::Status fault =
        CheckValues(rows, exchange.model.info.has_missing() ? MissingPolicy::kAllowed
                                                            : MissingPolicy::kRefused);
    return fault.ok() ? project(rows) : InvalidArgument("{}", WithoutFlagAdvice(WithFlags(fault)));
  };
  if (as_file) {
    RETURN_IF_ERROR(ReadAsFile(body, *as_file, exchange, sink));
  } else {
    RETURN_IF_ERROR(ReserveForJson(body.size(), exchange.call_context));
    const auto read = type.name == kJsonType ? ReadInstances : ReadInstanceLines;
    RETURN_IF_ERROR(read(body, exchange.model.chain.input_width(), sink));
  }
  return std::move(reply).Finish();
}

}  // namespace lowrank
