#include "common/io/formats/text/field_reader.h"

#include <algorithm>
#include <cmath>

#include "common/io/compression/decoders.h"
#include "common/io/formats/input_options.h"
#include "common/io/formats/text/fields.h"
#include "common/io/formats/text/footer.h"

namespace lowrank {

FieldReader::FieldReader(LineReader lines, Schema schema, const Selection& selection,
                         FileShape shape, const v1::InputOptions& options, MemoryCharge charge)
    : RowReader(std::move(shape)),
      schema_(std::move(schema)),
      charge_(std::move(charge)),
      lines_(std::move(lines)),
      slots_(selection.Slots(schema_)),
      kept_columns_(selection.kept),
      has_weight_(selection.weight.has_value()),
      missing_policy_(MissingPolicyOf(options)),
      na_values_(options) {
  shape_.extent = lines_.extent();
  shape_.unit = FileShape::Unit::kBytes;
}

absl::Status FieldReader::Next(int64_t max_rows, Batch& batch) {
  constexpr int64_t kMaxSparseValues = int64_t{1} << 20;
  constexpr int64_t kBytesPerField = 128;  // Its word and its Field, in vectors that grow.
  const int64_t cols = shape_.features;
  if (!shape_.nonzeros) {
    max_rows = std::clamp<int64_t>(kMaxFeatures / cols, 1, max_rows);
    batch.Reset(DType::kFloat64, max_rows, cols, rows_read_);
  }
  sparse_.Clear();
  weights_.clear();
  ClearKept();
  int64_t rows = 0;
  while (rows < max_rows && sparse_.size() < kMaxSparseValues) {
    ASSIGN_OR_RETURN(const Line line, lines_.Next());
    if (!line) break;
    RETURN_IF_ERROR(
        lines_.ChargeParsing(kBytesPerField * MaxFields(*line, " ,\t") + std::ssize(*line)));
    fields_.clear();
    const absl::StatusOr<bool> is_row = Split(*line, fields_);
    if (is_row.ok() && !*is_row) continue;
    double* dense = shape_.nonzeros ? nullptr : batch.values<double>() + rows * cols;
    if (dense != nullptr) std::fill_n(dense, cols, 0);
    RETURN_IF_ERROR(lines_.OfferFooter(is_row.ok() ? AddRow(dense) : lines_.AtLine(is_row.status()),
                                       IsMostlyNumbers));
    ++rows;
  }
  shape_.nonzeros ? sparse_.CopyTo(batch, DType::kFloat64, cols, rows_read_) : batch.Truncate(rows);
  if (has_weight_) std::ranges::copy(weights_, batch.AddWeights());
  rows_read_ += rows;
  return absl::OkStatus();
}

absl::Status FieldReader::AddRow(double* dense) {
  if (dense == nullptr) RETURN_IF_ERROR(ChargeEntries(sparse_.size() + std::ssize(fields_)));
  weights_.push_back(0);
  for (const Field& field : fields_) {
    const int64_t slot = slots_[field.column];
    if (slot == kUnread) continue;
    ASSIGN_OR_RETURN(const double value, ParseField(field));
    if (slot == shape_.features) {
      weights_.back() = value;
    } else if (dense != nullptr) {
      dense[slot] = value;
    } else {
      sparse_.Add(slot, value);
    }
  }
  if (dense == nullptr) sparse_.EndRow();
  for (const int64_t column : kept_columns_) {
    const auto field = std::ranges::find(fields_, column, &Field::column);
    RETURN_IF_ERROR(Keep(field == fields_.end() ? "0" : AsUtf8(field->text)));
  }
  return absl::OkStatus();
}

absl::StatusOr<double> FieldReader::ParseField(const Field& field) const {
  std::optional<double> value = na_values_.Has(field.text) ? NAN : ParseNumber(field.text);
  if (value && std::abs(*value) <= kLargestValue) return *value;
  if (!value) value = IsMissing(field.text) ? NAN : ParseFormattedNumber(field.text, '.');
  const std::optional<Diagnostic> error =
      value ? DiagnoseValues({&*value, 1}, missing_policy_)
            : na_values_.Offer(Diagnose("is not a number; correct it"), field.text);
  if (!error) return *value;
  return lines_.AtLine(InvalidArgument("{} {}", Quoted(AsUtf8(field.text)), *error),
                       schema_.Mention(field.column));
}

}  // namespace lowrank
