// The headers of .npy and IDX files.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "common/io/compression/byte_source.h"
#include "common/io/formats/array/stored_type.h"

namespace lowrank {

inline constexpr std::string_view kNpyMagic = "\x93NUMPY";

// NumPy's "U" and "S", which only labels may have.
struct StringType {
  size_t bytes;
  bool is_utf32;
};
enum class Strings { kRefused, kAllowed };

// How the values after a header are laid out.
struct ArrayLayout {
  StoredType type = {};
  std::optional<int64_t> rows = {};     // Unset for raw files, whose rows run to the end.
  std::vector<int64_t> row_shape = {};  // The trailing dimensions, flattened in C order.
  bool fortran_order = false;
  std::optional<StringType> strings = {};  // In place of `type`.
};

// Each leaves `source` at the first value.
absl::StatusOr<ArrayLayout> ReadNpyHeader(ByteSource& source, Strings strings = Strings::kRefused);
absl::StatusOr<ArrayLayout> ReadIdxHeader(ByteSource& source);

bool LooksLikeIdx(std::string_view start);

// Always 128 bytes long for up to two dimensions, so that it can be rewritten in place.
std::string MakeNpyHeader(DType dtype, const std::vector<int64_t>& shape);

}  // namespace lowrank
