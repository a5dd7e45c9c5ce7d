#include "common/io/arrow/spark_vectors.h"

#include <algorithm>
#include <cmath>

#include <arrow/type.h>

#include "common/io/arrow/arrays.h"

namespace lowrank {
namespace {

class Vectors {
 public:
  explicit Vectors(const arrow::Array& array)
      : structs_(static_cast<const arrow::StructArray&>(array)),
        types_(static_cast<const arrow::Int8Array&>(*structs_.field(0))),
        sizes_(static_cast<const arrow::Int32Array&>(*structs_.field(1))),
        indices_(static_cast<const arrow::ListArray&>(*structs_.field(2))),
        values_(static_cast<const arrow::ListArray&>(*structs_.field(3))) {}

  int64_t Width(int64_t row) const {
    return !IsSparse(row) ? values_.value_length(row) : sizes_.IsValid(row) ? sizes_.Value(row) : 0;
  }

  // Into Width(row) zeros. False if the indices are not one for each value, rising and in range.
  bool Spread(int64_t row, double* out) const {
    const auto& places = static_cast<const arrow::Int32Array&>(*indices_.values());
    const auto& numbers = static_cast<const arrow::DoubleArray&>(*values_.values());
    const bool is_sparse = IsSparse(row);
    if (is_sparse && indices_.value_length(row) != values_.value_length(row)) return false;
    for (int64_t i = 0, last = -1, width = Width(row); i < values_.value_length(row); ++i) {
      const int64_t place = is_sparse ? places.Value(indices_.value_offset(row) + i) : i;
      if (place <= last || place >= width) return false;
      const int64_t at = values_.value_offset(row) + i;
      out[last = place] = numbers.IsNull(at) ? NAN : numbers.Value(at);
    }
    return true;
  }

 private:
  bool IsSparse(int64_t row) const { return types_.Value(row) == 0; }

  const arrow::StructArray& structs_;
  const arrow::Int8Array& types_;
  const arrow::Int32Array& sizes_;
  const arrow::ListArray& indices_;
  const arrow::ListArray& values_;
};

}  // namespace

bool IsSparkVector(const arrow::DataType& type) {
  using arrow::Type;
  const auto has = [&](int at, std::string_view name, Type::type id) {
    return type.field(at)->name() == name && type.field(at)->type()->id() == id;
  };
  const auto element = [&](int at) { return type.field(at)->type()->field(0)->type()->id(); };
  return type.id() == Type::STRUCT && type.num_fields() == 4 && has(0, "type", Type::INT8) &&
         has(1, "size", Type::INT32) && has(2, "indices", Type::LIST) &&
         element(2) == Type::INT32 && has(3, "values", Type::LIST) && element(3) == Type::DOUBLE;
}

std::optional<int64_t> FirstVectorWidth(const arrow::Array& array) {
  for (int64_t i = 0; i < array.length(); ++i) {
    if (array.IsValid(i)) return Vectors(array).Width(i);
  }
  return std::nullopt;
}

absl::StatusOr<SlabValues> VectorValues(const arrow::Array& array, int64_t width, int64_t first_row,
                                        std::vector<double>& storage) {
  const Vectors vectors(array);
  storage.assign(array.length() * width, 0);
  for (int64_t i = 0; i < array.length(); ++i) {
    double* out = storage.data() + i * width;
    if (array.IsNull(i)) {
      std::fill_n(out, width, NAN);
    } else if (vectors.Width(i) != width) {
      return OtherWidthError(first_row + i, vectors.Width(i), width);
    } else if (!vectors.Spread(i, out)) {
      return PlainError(absl::StatusCode::kDataLoss,
                        "row {} has indices that do not fit its values and size; save it again",
                        first_row + i + 1);
    }
  }
  return SlabValues{DType::kFloat64, storage.data()};
}

}  // namespace lowrank
