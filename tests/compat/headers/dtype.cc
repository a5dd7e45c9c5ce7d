#include "common/data/dtype.h"

#include <cassert>
#include <initializer_list>
#include <type_traits>

using namespace lowrank;

void UseDType() {
  int number = 0;
  for (const DType dtype : {DType::kFloat32, DType::kFloat64, DType::kFloat16, DType::kUint8,
                            DType::kInt8, DType::kUint16, DType::kInt16, DType::kUint32,
                            DType::kInt32, DType::kUint64, DType::kInt64}) {
    assert(static_cast<int>(dtype) == ++number);
  }
  assert(static_cast<float>(Float16{.bits = 0x3C00}) == 1);
  static_assert(
      VisitDType(DType::kInt8, [](auto x) { return std::is_same_v<decltype(x), int8_t>; }));
  static_assert(kDTypeOf<float> == DType::kFloat32);
  static_assert(SizeOf(DType::kInt16) == 2);
  static_assert(ScoreType(DType::kUint8) == DType::kFloat32);
}
