#include "common/io/formats/array/stored_type.h"

#include <algorithm>
#include <array>
#include <cstring>

#include "common/base/text.h"

namespace lowrank {
namespace {

struct Spelling {
  std::string_view name;
  std::string_view code;
  DType dtype;
};

constexpr std::array<Spelling, 12> kSpellings = {{
    {"float16", "f2", DType::kFloat16},
    {"float32", "f4", DType::kFloat32},
    {"float64", "f8", DType::kFloat64},
    {"int8", "i1", DType::kInt8},
    {"int16", "i2", DType::kInt16},
    {"int32", "i4", DType::kInt32},
    {"int64", "i8", DType::kInt64},
    {"uint8", "u1", DType::kUint8},
    {"uint16", "u2", DType::kUint16},
    {"uint32", "u4", DType::kUint32},
    {"uint64", "u8", DType::kUint64},
    {"bool", "b1", DType::kUint8},
}};

template <int kSize>
void ReverseEach(char* values, int64_t count) {
  for (int64_t i = 0; i < count; ++i) std::reverse(values + i * kSize, values + (i + 1) * kSize);
}

}  // namespace

absl::StatusOr<StoredType> ParseStoredType(std::string_view text) {
  const bool big_endian = text.starts_with('>');
  const std::string_view bare = text.find_first_of("<>|=") == 0 ? text.substr(1) : text;
  for (const Spelling& spelling : kSpellings) {
    if (bare == spelling.name || bare == spelling.code) {
      return StoredType{.dtype = spelling.dtype, .big_endian = big_endian};
    }
  }
  if (sizeof(long double) == 16 && (bare == "f16" || bare == "float128" || bare == "longdouble")) {
    return StoredType{.big_endian = big_endian, .long_double = true};
  }
  return InvalidArgument(
      "{} is not a real number type; use float16, float32, float64, int8 to int64, uint8 to uint64 "
      "or bool",
      Quoted(text));
}

std::string NumpyCode(DType dtype) {
  const auto* found = std::find_if(kSpellings.begin(), kSpellings.end(),
                                   [&](const Spelling& each) { return each.dtype == dtype; });
  return fmt::format("<{}", found->code);
}

void DecodeValues(StoredType type, char* values, int64_t count) {
  if (type.big_endian) {
    if (type.size() == 2) ReverseEach<2>(values, count);
    if (type.size() == 4) ReverseEach<4>(values, count);
    if (type.size() == 8) ReverseEach<8>(values, count);
    if (type.size() == 16) ReverseEach<16>(values, count);
  }
  if (!type.long_double) return;
  for (int64_t i = 0; i < count; ++i) {
    long double wide = 0;
    std::memcpy(&wide, values + i * sizeof wide, sizeof wide);
    const auto narrow = static_cast<double>(wide);
    std::memcpy(values + i * sizeof narrow, &narrow, sizeof narrow);
  }
}

}  // namespace lowrank
