// Spark ML's vectors: structs of a type (0 for sparse), a size, indices and values.
#pragma once

#include <arrow/array.h>

#include "common/io/arrow/columnar_file.h"

namespace lowrank {

bool IsSparkVector(const arrow::DataType& type);

// As FirstListWidth and ValuesOf. Sparse vectors become dense.
std::optional<int64_t> FirstVectorWidth(const arrow::Array& array);
absl::StatusOr<SlabValues> VectorValues(const arrow::Array& array, int64_t width, int64_t first_row,
                                        std::vector<double>& storage);

}  // namespace lowrank
