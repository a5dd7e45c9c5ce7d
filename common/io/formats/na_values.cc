#include "common/io/formats/na_values.h"

#include <algorithm>
#include <cmath>

#include <absl/strings/str_split.h>
#include <fmt/ranges.h>

#include "common/base/words.h"
#include "common/io/compression/decoders.h"
#include "common/io/formats/reader_adapters.h"
#include "common/io/formats/text/fields.h"

namespace lowrank {
namespace {

// What a file of that type holds where its writer stored the mark.
double AsStored(double mark, DType dtype) {
  if (dtype == DType::kFloat32) return static_cast<float>(mark);
  if (dtype != DType::kFloat16 || !std::isnormal(mark)) return mark;
  constexpr int kFractionBits = 10;
  const int exponent = std::ilogb(mark) - kFractionBits;
  return std::ldexp(std::nearbyint(std::ldexp(mark, -exponent)), exponent);
}

class MissingMarker final : public ForwardingReader {
 public:
  MissingMarker(std::unique_ptr<RowReader> source, NaValues na_values)
      : ForwardingReader(std::move(source)), na_values_(std::move(na_values)) {
    shape_.dtype = ScoreType(shape_.dtype);
  }

  absl::Status Next(int64_t max_rows, Batch& batch) override {
    RETURN_IF_ERROR(source_->Next(max_rows, stored_));
    const BatchView& in = stored_.view();
    if (in.sparse()) {
      batch.ResetSparse(shape_.dtype, in.rows, in.cols, in.size(), in.first_row);
      for (int64_t i = 0; i <= in.rows; ++i) batch.row_starts()[i] = in.RowStart(i);
      std::copy_n(in.columns, in.size(), batch.columns());
    } else {
      batch.Reset(shape_.dtype, in.rows, in.cols, in.first_row);
    }
    shape_.dtype == DType::kFloat32 ? Mark(in, batch.values<float>())
                                    : Mark(in, batch.values<double>());
    if (in.weights != nullptr) Mark({DType::kFloat64, in.rows, 1, in.weights}, batch.AddWeights());
    if (in.labels != nullptr) {
      std::transform(in.labels, in.labels + in.rows, batch.AddLabels(),
                     [&](const std::string& label) { return na_values_.Has(label) ? "" : label; });
    }
    return absl::OkStatus();
  }

 private:
  template <typename T>
  void Mark(const BatchView& in, T* out) const {
    ConvertValues(in, out);
    for (const double mark : na_values_.numbers()) {
      const double stored = AsStored(mark, in.dtype);
      std::replace_if(
          out, out + in.size(), [stored](T value) { return value == stored; }, T{NAN});
    }
  }

  const NaValues na_values_;
  Batch stored_;
};

}  // namespace

NaValues::NaValues(const v1::InputOptions& options) {
  for (const std::string& list : options.na_values()) {
    for (const std::string& mark : std::vector<std::string>(absl::StrSplit(list, ','))) {
      if (Trimmed(mark).empty()) continue;
      marks_.emplace_back(Trimmed(mark));
      const std::optional<double> number = ParseNumber(marks_.back());
      if (!number) continue;
      numbers_.push_back(*number);
      // Values that were once float32 keep its rounding in text and in wider types.
      const double rounded = AsStored(*number, DType::kFloat32);
      if (rounded != *number && std::isnormal(rounded)) numbers_.push_back(rounded);
    }
  }
}

bool NaValues::Find(std::string_view field) const {
  field = Trimmed(field);
  if (const std::optional<double> number = ParseNumber(field))
    return std::ranges::count(numbers_, *number) > 0;
  return std::ranges::count(marks_, AsUtf8(field)) > 0;
}

Diagnostic DiagnoseMissingValue() {
  return Diagnose("is a missing value; fill it in, or set `missing=drop`, or set `missing=mean`");
}

std::optional<Diagnostic> DiagnoseValues(std::span<const double> values, MissingPolicy missing) {
  const BatchView cell{DType::kFloat64, 1, std::ssize(values), values.data()};
  const std::optional<BadValue> bad = FindBadValue(cell, missing);
  if (!bad) return std::nullopt;
  if (CountMissing(cell) == cell.cols) return DiagnoseMissingValue();
  return Diagnose("holds {}{}, which {}", bad->value,
                  cell.cols > 1 ? fmt::format(" as value {}", bad->column + 1) : "",
                  DiagnoseBadValue(bad->value));
}

Diagnostic NaValues::Offer(Diagnostic error, std::string_view field) const {
  constexpr size_t kMaxMarkBytes = 16;
  if (field.size() > kMaxMarkBytes || field.find(',') != std::string_view::npos) return error;
  std::vector<std::string> marks = marks_;
  marks.push_back(AsUtf8(field));
  return Diagnose("{}; give `na_values={}` and `missing=drop` if it marks a missing value", error,
                  fmt::join(marks, ","));
}

OpenedReader MarkMissing(std::unique_ptr<RowReader> source, const NaValues& na_values) {
  if (source->shape().nonzeros && na_values.Has("0")) {
    return InvalidArgument(
        "a sparse file stores no zeros, so 0 cannot mark a missing value; leave it out of "
        "`na_values`");
  }
  return std::make_unique<MissingMarker>(std::move(source), na_values);
}

}  // namespace lowrank
