#include "server/http/json_rows.h"

#include <algorithm>
#include <array>
#include <cmath>

#include <fmt/compile.h>
#include <nlohmann/json.hpp>

#include "common/base/text.h"

namespace lowrank {
namespace {

// Later releases of simdjson give a long integer its own code.
template <typename Code>
bool IsNumberError(Code code) {
  if constexpr (requires { Code::BIGINT_ERROR; }) {
    if (code == Code::BIGINT_ERROR) return true;
  }
  return code == Code::NUMBER_ERROR;
}

// simdjson does not say where an error is, so a slower parser looks for it.
absl::Status DiagnoseJson(std::string_view text, simdjson::error_code code) {
  if (code == simdjson::MEMALLOC) return ResourceExhausted("out of memory");
  if (code == simdjson::DEPTH_ERROR) return InvalidArgument("the JSON is nested too deeply");
  try {
    [[maybe_unused]] const nlohmann::json nothing =
        nlohmann::json::parse(text, [](auto&&...) { return false; });
  } catch (const nlohmann::json::parse_error& error) {
    const size_t at = std::clamp<size_t>(error.byte, 1, text.size() + 1) - 1;
    if (at == text.size()) return InvalidArgument("the JSON ends before it is complete");
    const bool is_nan = text.substr(at).starts_with("NaN");
    return InvalidArgument("it is not valid JSON at byte {}, near {}{}", at + 1,
                           Quoted(text.substr(at, 12)),
                           is_nan ? "; write null for a missing value" : "");
  } catch (const nlohmann::json::out_of_range&) {
    return InvalidArgument("a number is too large for float64");
  }
  if (IsNumberError(code))
    return InvalidArgument("a whole number does not fit 64 bits; write it with an exponent");
  return InvalidArgument("it is not valid JSON; send it as UTF-8");
}

absl::StatusOr<double> NumberOf(JsonValue value, int64_t place,
                                const std::map<int64_t, LevelIndex>& categorical) {
  if (value.is_null()) return NAN;
  if (const auto levels = categorical.find(place); levels != categorical.end()) {
    return levels->second.CodeOf(value.is_string() ? std::string(value.get_string().value_unsafe())
                                                   : simdjson::minify(value));
  }
  if (double number = 0; value.get(number) == simdjson::SUCCESS) return number;
  if (value.is_bool()) return value.get_bool().value_unsafe() ? 1 : 0;
  return InvalidArgument("value {} is {}; it must be a number", place + 1,
                         Quoted(simdjson::minify(value)));
}

// Calls take(place, number) for each element, and returns their count.
template <typename Take>
absl::StatusOr<int64_t> ForEachNumber(JsonValue list,
                                      const std::map<int64_t, LevelIndex>& categorical, Take take) {
  simdjson::dom::array array;
  if (list.get(array) != simdjson::SUCCESS)
    return InvalidArgument("the values must be a list of numbers");
  int64_t count = 0;
  for (const JsonValue element : array) {
    ASSIGN_OR_RETURN(const double number, NumberOf(element, count, categorical));
    take(count++, number);
  }
  return count;
}

}  // namespace

absl::StatusOr<JsonValue> ParseJson(std::string_view text, simdjson::dom::parser& parser) {
  if (text.starts_with(kByteOrderMark)) text.remove_prefix(kByteOrderMark.size());
  JsonValue value;
  const simdjson::error_code code = parser.parse(text.data(), text.size()).get(value);
  if (code != simdjson::SUCCESS) return DiagnoseJson(text, code);
  return value;
}

std::optional<int64_t> WholeNumber(JsonValue value) {
  if (int64_t whole = 0; value.get(whole) == simdjson::SUCCESS) return whole;
  double number = 0;
  if (value.get(number) != simdjson::SUCCESS || number != std::trunc(number) ||
      std::abs(number) > 0x1p53)
    return std::nullopt;
  return static_cast<int64_t>(number);
}

absl::Status ReserveForJson(std::string_view text, CallContext& call_context) {
  // simdjson copies the text and its strings. Each value follows one of these characters, and takes
  // at most 16 bytes on its tape and 8 in its index.
  constexpr int64_t kBytesPerValue = 24;
  const int64_t values = std::ranges::count_if(
      text, [](char c) { return c == ',' || c == '[' || c == '{' || c == ':'; });
  return call_context.Reserve(2 * std::ssize(text) + kBytesPerValue * values);
}

JsonRows::JsonRows(const v1::ModelInfo& info, BatchSink sink)
    : JsonRows(info.n_features(), std::move(sink)) {
  info_ = &info;
  for (const v1::Categorical& each : info.categorical()) categorical_.emplace(each.feature(), each);
}

absl::Status JsonRows::AtRow(const absl::Status& error) const {
  return error.ok() ? error : At(fmt::format("row {}", rows_added_ + 1), error);
}

absl::Status JsonRows::AddDense(JsonValue values) {
  RETURN_IF_ERROR(FlushIfFullOr(sparse_.rows() > 0));
  const absl::StatusOr<int64_t> count =
      ForEachNumber(values, categorical_, [&](int64_t place, double value) {
        if (place < width_) dense_.push_back(value);
      });
  RETURN_IF_ERROR(AtRow(count.status()));
  if (*count != width_)
    return AtRow(
        InvalidArgument("it has {}, and the model takes {}", Counted(*count, "value"), width_));
  ++rows_added_;
  return absl::OkStatus();
}

absl::Status JsonRows::AddRecord(simdjson::dom::object record) {
  RETURN_IF_ERROR(FlushIfFullOr(sparse_.rows() > 0));
  const auto& names = info_->feature_names();
  if (features_by_name_.empty()) {
    for (int j = 0; j < names.size(); ++j) features_by_name_.emplace(names[j], j);
  }
  const size_t start = dense_.size();
  dense_.resize(start + width_);
  std::vector<bool> is_given(width_);
  for (const auto [name, value] : record) {
    const auto found = features_by_name_.find(name);
    if (found == features_by_name_.end()) continue;
    const absl::StatusOr<double> number = NumberOf(value, found->second, categorical_);
    if (!number.ok()) return AtRow(At(Quoted(name), number.status()));
    dense_[start + found->second] = *number;
    is_given[found->second] = true;
  }
  if (const auto lacking = std::find(is_given.begin(), is_given.end(), false);
      lacking != is_given.end()) {
    return AtRow(InvalidArgument("it lacks {}; give every feature, with null for a missing value",
                                 Quoted(names[static_cast<int>(lacking - is_given.begin())])));
  }
  ++rows_added_;
  return absl::OkStatus();
}

absl::Status JsonRows::AddSparse(JsonValue columns, JsonValue values) {
  if (!categorical_.empty())
    return AtRow(
        InvalidArgument("the model has categorical features; send all of the row's values"));
  RETURN_IF_ERROR(FlushIfFullOr(!dense_.empty()));
  simdjson::dom::array list;
  if (columns.get(list) != simdjson::SUCCESS)
    return AtRow(InvalidArgument("the columns must be a list"));
  std::vector<int64_t> places;
  for (const JsonValue element : list) {
    const int64_t column = places.emplace_back(WholeNumber(element).value_or(-1));
    if (column < 0 || column >= width_)
      return AtRow(InvalidArgument("a column is {}; it must be a whole number from 0 to {}",
                                   Quoted(simdjson::minify(element)), width_ - 1));
  }
  const absl::StatusOr<int64_t> count =
      ForEachNumber(values, categorical_, [&](int64_t place, double value) {
        if (place < std::ssize(places)) sparse_.Add(places[place], value);
      });
  RETURN_IF_ERROR(AtRow(count.status()));
  if (*count != std::ssize(places))
    return AtRow(InvalidArgument("it has {} for {}; give one for each", Counted(*count, "value"),
                                 Counted(std::ssize(places), "column")));
  sparse_.EndRow();
  ++rows_added_;
  return absl::OkStatus();
}

absl::Status JsonRows::AddZeros() {
  RETURN_IF_ERROR(FlushIfFullOr(!dense_.empty()));
  sparse_.EndRow();
  ++rows_added_;
  return absl::OkStatus();
}

absl::Status JsonRows::FlushIfFullOr(bool must) {
  constexpr int64_t kFull = 1 << 17;
  return must || std::ssize(dense_) + sparse_.size() + sparse_.rows() >= kFull ? Flush()
                                                                               : absl::OkStatus();
}

absl::Status JsonRows::Flush() {
  if (const int64_t rows = std::ssize(dense_) / width_; rows > 0) {
    RETURN_IF_ERROR(sink_({DType::kFloat64, rows, width_, dense_.data(), rows_added_ - rows}));
  } else if (sparse_.rows() > 0) {
    Batch batch;
    sparse_.CopyTo(batch, DType::kFloat64, width_, rows_added_ - sparse_.rows());
    RETURN_IF_ERROR(sink_(batch.view()));
  }
  dense_.clear();
  sparse_.Clear();
  return absl::OkStatus();
}

void AppendNumbers(const BatchView& rows, int64_t row, std::string& out) {
  const auto append = [&](const auto* values) {
    for (int64_t j = 0; j < rows.cols; ++j) {
      std::array<char, 32> text = {','};
      char* end = fmt::format_to(text.data() + 1, FMT_COMPILE("{}"), values[row * rows.cols + j]);
      out.append(text.data() + (j == 0 ? 1 : 0), end);
    }
  };
  rows.dtype == DType::kFloat32 ? append(rows.values<float>()) : append(rows.values<double>());
}

}  // namespace lowrank
