// How a binary file spells a number.
#pragma once

#include <cstdint>
#include <string_view>

#include "common/core/data/batch.h"

namespace lowrank {

struct StoredType {
  DType dtype = DType::kFloat64;  // Of the batches that are read.
  bool big_endian = false;
  bool long_double = false;  // NumPy's longdouble, which is rounded to float64.

  int64_t size() const { return long_double ? sizeof(long double) : SizeOf(dtype); }
};

// Reads a NumPy type: a name ("float32") or a code with an optional byte order ("<f4").
absl::StatusOr<StoredType> ParseStoredType(std::string_view text);

// The little-endian NumPy code, such as "<f4".
std::string NumpyCode(DType dtype);

// Turns `count` stored values into native ones of type.dtype, in place.
void DecodeValues(StoredType type, char* values, int64_t count);

}  // namespace lowrank
