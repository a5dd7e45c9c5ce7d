#include <algorithm>
#include <cmath>

#include "common/base/text.h"
#include "common/base/words.h"
#include "common/io/formats/columns.h"
#include "common/io/formats/input_options.h"
#include "common/io/formats/readers.h"
#include "common/io/formats/text/json_line.h"
#include "common/io/formats/text/line_reader.h"

namespace lowrank {
namespace {

using JsonKind = JsonField::Kind;

absl::StatusOr<Line> NextJsonLine(LineReader& lines) {
  while (true) {
    ASSIGN_OR_RETURN(const Line line, lines.Next());
    if (!line || !Trimmed(*line).empty()) return line;
  }
}

// The fields of the first lines, each as it first appears with a value.
absl::StatusOr<std::vector<JsonField>> SampleFields(const InputFile& input, FileShape& shape) {
  constexpr int64_t kMaxLines = 100, kMaxBytes = 1 << 20;
  ASSIGN_OR_RETURN(LineReader lines, LineReader::Open(input));
  JsonLineParser parser;
  std::vector<JsonField> sample;
  absl::flat_hash_map<std::string, size_t> places;
  for (int64_t count = 1; count <= kMaxLines && lines.position() < kMaxBytes; ++count) {
    ASSIGN_OR_RETURN(const Line line, NextJsonLine(lines));
    if (!line) break;
    const auto fields = parser.Parse(*line);
    RETURN_IF_ERROR(lines.AtLine(fields.status()));
    for (const JsonField& field : *fields) {
      const auto [place, is_new] = places.try_emplace(field.name, sample.size());
      if (is_new) sample.push_back(field);
      if (JsonField& first = sample[place->second];
          first.kind == JsonKind::kNumber && first.text.empty())
        first = field;
    }
    shape.estimated_rows = lines.estimated_size() / (lines.position() / count);
  }
  return sample;
}

class JsonLinesReader final : public RowReader {
 public:
  explicit JsonLinesReader(LineReader lines) : lines_(std::move(lines)) {}

  absl::Status Start(const InputFile& input, const ReadRequest& request) {
    ASSIGN_OR_RETURN(const std::vector<JsonField> sample, SampleFields(input, shape_));
    if (sample.empty()) return InvalidArgument("the file is empty");
    schema_.width = std::ssize(sample);
    for (int64_t j = 0; j < schema_.width; ++j) {
      schema_.names.push_back(sample[j].name);
      places_[sample[j].name] = j;
      if (sample[j].kind == JsonKind::kList && !sample[j].values.empty())
        schema_.lists.push_back(j);
    }
    if (places_.contains("") && schema_.lists.empty())
      return InvalidArgument(
          "it is not one row of numbers to a line; save it as JSON Lines (lines=True in pandas)");
    shape_.notes.emplace_back("JSON Lines");
    ASSIGN_OR_RETURN(selection_, ChooseColumns(schema_, request, shape_));
    shape_.extent = lines_.extent();
    shape_.unit = FileShape::Unit::kBytes;
    missing_policy_ = MissingPolicyOf(request.options);
    wants_every_field_ = schema_.lists.empty() && request.options.columns().empty() &&
                         !IsProjecting(request.options);
    return MeasureFeatures(sample);
  }

  int64_t bytes_read() const override { return lines_.bytes_read(); }

  absl::Status Next(int64_t max_rows, Batch& batch) override {
    batch.Reset(DType::kFloat64, std::clamp<int64_t>(kMaxFeatures / shape_.features, 1, max_rows),
                shape_.features, rows_read_);
    double* weights = selection_.weight ? batch.AddWeights() : nullptr;
    kept_.clear();
    int64_t rows = 0;
    for (; rows < batch.rows(); ++rows) {
      ASSIGN_OR_RETURN(const Line line, NextJsonLine(lines_));
      if (!line) break;
      RETURN_IF_ERROR(lines_.AtLine(FindFields(*line)));
      double* out = batch.values<double>() + rows * shape_.features;
      for (const Part part : parts_)
        RETURN_IF_ERROR(Copy(part, std::exchange(out, out + part.width)));
      if (weights != nullptr) RETURN_IF_ERROR(Copy({*selection_.weight, 1}, weights + rows));
      for (const int64_t column : selection_.kept)
        kept_.push_back(found_[column] != nullptr ? found_[column]->text : "");
    }
    batch.Truncate(rows);
    rows_read_ += rows;
    return absl::OkStatus();
  }

 protected:
  absl::Status Seek(int64_t begin, int64_t end) override { return lines_.Restrict(begin, end); }

 private:
  struct Part {
    int64_t column;
    int64_t width;
  };

  absl::Status MeasureFeatures(const std::vector<JsonField>& sample) {
    std::vector<int64_t> others;
    shape_.features = 0;
    for (const int64_t column : selection_.FeatureColumns()) {
      const JsonField& field = sample[column];
      if (field.kind == JsonKind::kOther || field.values.empty()) others.push_back(column);
      parts_.push_back({column, std::ssize(field.values)});
      shape_.features += parts_.back().width;
    }
    return others.empty()
               ? absl::OkStatus()
               : schema_.NonNumericError(others, "text or other values that are not numbers");
  }

  absl::Status FindFields(std::string_view line) {
    ASSIGN_OR_RETURN(const std::span<const JsonField> fields, parser_.Parse(line));
    found_.assign(schema_.width, nullptr);
    for (const JsonField& field : fields) {
      if (const auto place = places_.find(field.name); place != places_.end()) {
        if (std::exchange(found_[place->second], &field) != nullptr)
          return InvalidArgument("it has the field {} twice; keep one", Quoted(field.name));
      } else if (wants_every_field_) {
        return InvalidArgument("the first lines lack its field {}; give `columns`",
                               Quoted(field.name));
      }
    }
    return absl::OkStatus();
  }

  absl::Status Copy(Part part, double* out) const {
    const auto at_column = [&](const absl::Status& error) {
      return lines_.AtLine(error, schema_.Mention(part.column));
    };
    const JsonField* field = found_[part.column];
    if (field == nullptr || (field->kind == JsonKind::kNumber && std::isnan(field->values[0]))) {
      std::fill_n(out, part.width, NAN);
      return missing_policy_ == MissingPolicy::kAllowed
                 ? absl::OkStatus()
                 : at_column(InvalidArgument("it is missing; fill it in, or see `missing`"));
    }
    if (field->kind == JsonKind::kOther)
      return at_column(InvalidArgument(
          "it holds what is not a number; correct it, or leave the column out with `exclude`"));
    if (std::ssize(field->values) != part.width)
      return at_column(InvalidArgument("it has {}, and the first has {}; all must have the same",
                                       Counted(std::ssize(field->values), "value"), part.width));
    std::copy(field->values.begin(), field->values.end(), out);
    const std::optional<BadValue> bad =
        FindBadValue({DType::kFloat64, 1, part.width, out}, missing_policy_);
    return bad ? at_column(InvalidArgument("value {}: {} {}", bad->column + 1, bad->value,
                                           DiagnoseBadValue(bad->value)))
               : absl::OkStatus();
  }

  LineReader lines_;
  JsonLineParser parser_;
  Schema schema_;
  absl::flat_hash_map<std::string, int64_t> places_;
  Selection selection_;
  std::vector<Part> parts_;
  MissingPolicy missing_policy_ = MissingPolicy::kRefused;
  bool wants_every_field_ = false;
  std::vector<const JsonField*> found_;  // In the last line, by column.
};

}  // namespace

OpenedReader OpenJsonLines(const InputFile& input, const ReadRequest& request) {
  ASSIGN_OR_RETURN(LineReader lines, LineReader::Open(input));
  auto reader = std::make_unique<JsonLinesReader>(std::move(lines));
  RETURN_IF_ERROR(reader->Start(input, request));
  return reader;
}

}  // namespace lowrank
