#include "common/io/formats/json/json_row.h"

#include <simdjson.h>

#include <cmath>

#include "common/base/words.h"
#include "common/io/formats/text/fields.h"

namespace lowrank {
namespace {

namespace json = simdjson::ondemand;

// From its text, since Python writes NaN and Infinity, which JSON lacks.
std::optional<double> ScalarOf(std::string_view token, const NaValues& na_values) {
  if (na_values.Has(token)) return NAN;
  if (const std::optional<double> number = ParseNumber(token)) return number;
  if (token == "null") return NAN;
  return token == "true" || token == "false" ? std::optional(token == "true" ? 1.0 : 0.0)
                                             : std::nullopt;
}

std::string_view TokenOf(json::value& value) { return Trimmed(value.raw_json_token(), " \t\r\n"); }

simdjson::error_code ReadList(json::array array, const NaValues& na_values, JsonField& field) {
  field.kind = JsonField::Kind::kList;
  for (auto element : array) {
    json::value value;
    if (const auto error = element.get(value)) return error;
    const std::string_view token = TokenOf(value);
    const std::optional<double> number =
        ScalarOf(token.starts_with('"') ? Trimmed(token, "\"") : token, na_values);
    if (!number) field.kind = JsonField::Kind::kOther;
    field.values.push_back(number.value_or(0));
  }
  return simdjson::SUCCESS;
}

simdjson::error_code ReadValue(json::value value, const NaValues& na_values, JsonField& field) {
  const std::string_view token = TokenOf(value);
  if (token.starts_with('[')) {
    json::array array;
    const auto error = value.get(array);
    return error != simdjson::SUCCESS ? error : ReadList(array, na_values, field);
  }
  if (token.starts_with('"')) {
    std::string_view text;
    const auto error = value.get(text);
    field.kind = JsonField::Kind::kText;
    field.text = text;
    return error;
  }
  if (token.starts_with('{')) return simdjson::SUCCESS;
  const std::optional<double> number = ScalarOf(token, na_values);
  if (!number) return simdjson::NUMBER_ERROR;
  field.kind = JsonField::Kind::kNumber;
  field.values.push_back(*number);
  if (token != "null") field.text = token;
  return simdjson::SUCCESS;
}

// The row is held with padding, as simdjson's strings and as our own. Each value takes two of its
// indexes and a number in a growing vector, and each key a JsonField.
int64_t ParsingBytes(std::string_view row) {
  constexpr int64_t kBytesPerValue = 32, kBytesPerBracket = 8, kBytesPerKey = 3 * sizeof(JsonField);
  return 3 * std::ssize(row) + kBytesPerValue * MaxFields(row, ",") +
         kBytesPerBracket * MaxFields(row, "[{") + kBytesPerKey * MaxFields(row, ":");
}

}  // namespace

struct JsonRowParser::State {
  JsonField& AddField(std::string_view name) {
    if (used == fields.size()) fields.emplace_back();
    JsonField& field = fields[used++];
    field.name = name;
    field.kind = JsonField::Kind::kOther;
    field.values.clear();
    field.text.clear();
    return field;
  }

  simdjson::error_code Read(json::document& document, bool is_array) {
    if (is_array) {
      json::array array;
      const auto error = document.get(array);
      return error != simdjson::SUCCESS ? error : ReadList(array, na_values, AddField(""));
    }
    json::object object;
    if (const auto error = document.get(object)) return error;
    for (auto member : object) {
      std::string_view name;
      json::value value;
      if (const auto error = member.unescaped_key().get(name)) return error;
      if (const auto error = member.value().get(value)) return error;
      if (const auto error = ReadValue(value, na_values, AddField(name))) return error;
    }
    return simdjson::SUCCESS;
  }

  NaValues na_values;
  json::parser parser;
  std::string padded;
  std::vector<JsonField> fields;  // Kept from line to line for their storage.
  size_t used = 0;
};

JsonRowParser::JsonRowParser(NaValues na_values, MemoryAccount& memory)
    : charge_(memory), state_(std::make_unique<State>()) {
  state_->na_values = std::move(na_values);
}

JsonRowParser::~JsonRowParser() = default;

absl::StatusOr<std::span<const JsonField>> JsonRowParser::Parse(std::string_view row) {
  const std::string_view line = Trimmed(row);
  const bool is_array = line.starts_with('[') && line.ends_with(']');
  if (!is_array && !(line.starts_with('{') && line.ends_with('}')))
    return InvalidArgument(
        "it is not one JSON object or array; put each row whole on a line of its own");
  // A row of the same length as those before it is seldom much denser, and counting takes time.
  constexpr size_t kMinCountedBytes = size_t{256} << 10;
  if (line.size() > state_->padded.capacity() || line.size() > kMinCountedBytes)
    RETURN_IF_ERROR(charge_.GrowTo(ParsingBytes(line), {"parsing it"}));
  state_->used = 0;
  state_->padded.assign(line).append(simdjson::SIMDJSON_PADDING, ' ');
  json::document document;
  auto error = state_->parser.iterate(state_->padded.data(), line.size(), state_->padded.size())
                   .get(document);
  if (error == simdjson::SUCCESS) error = state_->Read(document, is_array);
  if (error != simdjson::SUCCESS)
    return InvalidArgument("it is not valid JSON; correct or remove the line");
  if (document.current_location().error() == simdjson::SUCCESS)
    return InvalidArgument("it holds more than one JSON value; put each row on a line of its own");
  return std::span<const JsonField>(state_->fields.data(), state_->used);
}

}  // namespace lowrank
