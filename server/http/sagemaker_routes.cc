// /invocations, with the request and reply formats of SageMaker's PCA.
#include <algorithm>
#include <string>
#include <string_view>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "common/base/text.h"
#include "common/base/words.h"
#include "common/core/data/batch.h"
#include "common/core/data/stack.h"
#include "common/core/engine/scores.h"
#include "common/io/formats/input_options.h"
#include "common/io/formats/media_type.h"
#include "common/io/formats/readers.h"
#include "common/io/formats/row_reader.h"
#include "lowrank/v1/recordio.pb.h"
#include "server/http/http_server.h"
#include "server/http/json_rows.h"

namespace lowrank {
namespace {

Batch Mirrored(const BatchView& rows) {
  Batch copy = CopyOf(rows);
  copy.Renumber(rows.first_row);
  const auto reverse = [&](auto* values) {
    for (int64_t i = 0; i < rows.rows; ++i)
      std::reverse(values + i * rows.cols, values + (i + 1) * rows.cols);
  };
  rows.dtype == DType::kFloat32 ? reverse(copy.values<float>()) : reverse(copy.values<double>());
  return copy;
}

// Writes scores as SageMaker PCA does, with the strongest component last.
class SageMakerReply {
 public:
  // In the type that an Accept header asks for.
  static absl::StatusOr<SageMakerReply> For(std::string_view accept) {
    const std::vector offers = {kJsonType, kJsonLinesType, kRecordIoType, kCsvType};
    if (const auto type = Negotiate(accept, offers)) return SageMakerReply(*type);
    return WithHttpStatus(406, InvalidArgument("Accept is {}; it must allow one of {}",
                                               Quoted(accept), fmt::join(offers, ", ")));
  }

  // Float32 or float64 rows, strongest first.
  absl::Status Add(const BatchView& scores) {
    const Batch mirrored = Mirrored(scores);
    const BatchView& rows = mirrored.view();
    if (type_ == kRecordIoType) return AddRecords(rows);
    for (int64_t i = 0; i < rows.rows; ++i) {
      if (type_ == kJsonType && rows.first_row + i > 0) body_ += ',';
      if (type_ != kCsvType) body_ += R"({"projection":[)";
      AppendNumbers(rows, i, body_);
      if (type_ != kCsvType) body_ += "]}";
      if (type_ != kJsonType) body_ += '\n';
    }
    return absl::OkStatus();
  }

  HttpReply Finish() && {
    if (type_ == kJsonType) body_ += "]}\n";
    return {std::string(type_), std::move(body_)};
  }

 private:
  explicit SageMakerReply(std::string_view type)
      : type_(type), body_(type == kJsonType ? R"({"projections":[)" : "") {}

  // Each record is whole, since the Python SDK cannot put parts together.
  absl::Status AddRecords(const BatchView& rows) {
    Batch wide, narrow;
    ASSIGN_OR_RETURN(const BatchView singles,
                     ToScores(AsFloat64(rows, wide), DType::kFloat32, narrow));
    v1::SageMakerRecord record;
    auto& values = *(*record.mutable_label())["projection"].mutable_floats()->mutable_values();
    for (int64_t i = 0; i < rows.rows; ++i) {
      const float* row = singles.values<float>() + i * rows.cols;
      values.Assign(row, row + rows.cols);
      const auto length = static_cast<uint32_t>(record.ByteSizeLong());
      (body_ += kRecordIoMagic).append(reinterpret_cast<const char*>(&length), sizeof length);
      body_ += record.SerializeAsString();
      body_.append(-length % 4, '\0');
    }
    return absl::OkStatus();
  }

  std::string_view type_;
  std::string body_;
};

bool Has(simdjson::simdjson_result<JsonValue> member, JsonValue& value) {
  return member.get(value) == simdjson::SUCCESS;
}

// Nothing if the member is absent, null or an empty list, which protobuf does not tell apart.
std::optional<JsonValue> FilledMember(JsonValue tensor, std::string_view name) {
  JsonValue member;
  if (!Has(tensor[name], member) || member.is_null()) return std::nullopt;
  if (member.is_array() && member.at(0).error() != simdjson::SUCCESS) return std::nullopt;
  return member;
}

// The list or the tensor within {"data": {"features": ...}}, of which either level may be left out.
// AWS lets the field in "data" have any name. A bare list is what the SDK makes of an array.
JsonValue DataElementOf(JsonValue instance) {
  JsonValue data, element;
  if (Has(instance["features"], element)) return element;
  if (!Has(instance["data"], data)) return instance;
  if (Has(data["features"], element)) return element;
  simdjson::dom::object fields;
  const bool has_one_field = data.get(fields) == simdjson::SUCCESS && fields.size() == 1;
  const bool is_tensor = Has(data["keys"], element) || Has(data["shape"], element);
  return has_one_field && !is_tensor ? fields.begin().value() : data;
}

bool IsDataElement(JsonValue element) {
  JsonValue ignored;
  return element.is_array() || Has(element["values"], ignored) || FilledMember(element, "shape");
}

absl::Status AddInstance(JsonValue instance, JsonRows& rows) {
  const int64_t width = rows.width();
  const JsonValue element = DataElementOf(instance);
  if (element.is_array()) return rows.AddDense(element);
  const std::optional<JsonValue> keys = FilledMember(element, "keys");
  const std::optional<JsonValue> shape = FilledMember(element, "shape");
  JsonValue values, other;
  const bool has_values = Has(element["values"], values);
  if (!has_values && (keys || !shape))
    return rows.AtRow(InvalidArgument(
        R"(an instance must be {{"features": [...]}} or {{"data": {{"features": {{"values": [...]}}}}}})"));
  // As in RecordIO, values without keys are dense, and a row of zeros has only its shape. Empty
  // keys and values with no shape at all are zeros too.
  const bool has_only_lists = Has(element["keys"], other) && !Has(element["shape"], other);
  if (!keys && (FilledMember(element, "values") || (!shape && !has_only_lists)))
    return rows.AddDense(values);
  if (shape &&
      (Has(shape->at(1), other) || !Has(shape->at(0), other) || WholeNumber(other) != width))
    return rows.AtRow(InvalidArgument("its shape is {}, and the model takes [{}]",
                                      Quoted(simdjson::minify(*shape)), width));
  return keys ? rows.AddSparse(*keys, values) : rows.AddZeros();
}

absl::Status ReadInstances(std::string_view body, const v1::ModelInfo& info,
                           const BatchSink& sink) {
  simdjson::dom::parser parser;
  ASSIGN_OR_RETURN(const JsonValue root, At("the body", ParseJson(body, parser)));
  JsonValue instances;
  if (!Has(root["instances"], instances)) instances = root;
  if (!IsDataElement(DataElementOf(instances)))
    return InvalidArgument(R"(the body must be {{"instances": [{{"features": [...]}}, ...]}})");
  JsonRows rows(info, sink);
  if (!instances.is_array() || instances.at(0).is_number() ||
      (!info.categorical().empty() && instances.at(0).is_string())) {
    RETURN_IF_ERROR(AddInstance(instances, rows));
  } else {
    for (const JsonValue instance : simdjson::dom::array(instances))
      RETURN_IF_ERROR(AddInstance(instance, rows));
  }
  return rows.Flush();
}

// Removes the first line from `text`.
std::string_view TakeLine(std::string_view& text) {
  const std::string_view line = text.substr(0, text.find('\n'));
  text.remove_prefix(std::min(line.size() + 1, text.size()));
  return line;
}

std::string_view LongestLine(std::string_view text) {
  std::string_view longest;
  while (!text.empty()) longest = std::ranges::max(longest, TakeLine(text), {}, std::ranges::size);
  return longest;
}

absl::Status ReadInstanceLines(std::string_view body, const v1::ModelInfo& info,
                               const BatchSink& sink) {
  simdjson::dom::parser parser;
  JsonRows rows(info, sink);
  for (int64_t number = 1; !body.empty(); ++number) {
    const std::string_view line = TakeLine(body);
    if (Trimmed(line, " \t\r").empty()) continue;
    const absl::StatusOr<JsonValue> instance = ParseJson(line, parser);
    if (!instance.ok()) return At(fmt::format("line {}", number), instance.status());
    RETURN_IF_ERROR(AddInstance(*instance, rows));
  }
  return rows.Flush();
}

// A request can set no option but label_size, so this leaves out the cures that need another.
std::string InRequestTerms(const absl::Status& error) {
  return Render(DiagnosticOf(error), [](const std::string& name, const std::string& value) {
    return name == "exclude" && value.empty() ? std::optional("label_size") : std::nullopt;
  });
}

// What would be a damaged file is here the caller's fault.
absl::Status InBody(const absl::Status& error, const v1::InputOptions& options) {
  if (error.ok()) return error;
  return InvalidArgument(
      "the body: {}{}", InRequestTerms(error),
      options.format() == v1::FORMAT_CSV
          ? " (CSV here is label_size columns and then numbers, with commas and no header)"
          : "");
}

// By the readers of files, so that a body means what it would to `lowrank project`.
absl::Status ReadAsFile(std::string_view body, const v1::InputOptions& options,
                        const RouteContext& route, const BatchSink& sink) {
  constexpr int64_t kMaxUnpacked = 16;  // Times the body.
  const v1::ModelInfo& info = route.model.info;
  const bool is_zip = options.format() == v1::FORMAT_NPZ;
  const int64_t max_bytes = is_zip ? kMaxUnpacked * std::ssize(body) + (1 << 20) : std::ssize(body);
  RETURN_IF_ERROR(route.call_context.Reserve(2 * max_bytes));
  const InputFile input{std::make_shared<MemoryFile>(body), "", max_bytes};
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

absl::StatusOr<HttpReply> Invoke(const RouteContext& route) {
  const HttpRequest& request = route.request;
  ASSIGN_OR_RETURN(const MediaType type,
                   At("Content-Type", MediaType::Parse(request.content_type)));
  const std::optional<v1::InputOptions> as_file = type.ToInputOptions();
  if (!as_file && type.name != kJsonType && type.name != kJsonLinesType)
    return WithHttpStatus(
        415, InvalidArgument("Content-Type is {}; it must be one of {}, {}, {}", Quoted(type.name),
                             kJsonType, kJsonLinesType, ReadableMediaTypes()));
  ASSIGN_OR_RETURN(SageMakerReply reply, SageMakerReply::For(request.accept));
  ASSIGN_OR_RETURN(const std::string body, request.read_body(route.call_context));
  if (body.empty()) return InvalidArgument("the body is empty; send rows as {}", type.name);

  const BatchSink project =
      route.Mapper({}, [&](const BatchView& scores) { return reply.Add(scores); });
  // This route has no fill_missing to advise.
  const BatchSink sink = [&](const BatchView& rows) {
    const absl::Status error = CheckValues(
        rows, route.model.info.has_missing() ? MissingPolicy::kAllowed : MissingPolicy::kRefused);
    return error.ok() ? project(rows) : InvalidArgument("{}", InRequestTerms(error));
  };
  if (as_file) {
    RETURN_IF_ERROR(ReadAsFile(body, *as_file, route, sink));
  } else {
    RETURN_IF_ERROR(
        ReserveForJson(type.name == kJsonType ? body : LongestLine(body), route.call_context));
    const auto read = type.name == kJsonType ? ReadInstances : ReadInstanceLines;
    RETURN_IF_ERROR(read(body, route.model.info, sink));
  }
  return std::move(reply).Finish();
}

}  // namespace lowrank
