#include "common/base/aligned_bytes.h"

#include <cassert>
#include <cstdint>

using namespace lowrank;

void UseAlignedBytes() {
  AlignedBytes bytes;
  assert(bytes.data() == nullptr);
  bytes.Reserve(8);
  assert(bytes.data() != nullptr && AlignedBytes(8).data() != nullptr);

  CacheLineAllocator<double> allocator{CacheLineAllocator<char>()};
  CacheLineAllocator<double>::value_type* values = allocator.allocate(3);
  allocator.deallocate(values, 3);
  assert(allocator == CacheLineAllocator<double>());
  static_assert(CacheLineAllocator<double>::kAlignment == std::align_val_t{64});
  assert(reinterpret_cast<uintptr_t>(AlignedVector<float>(3).data()) % 64 == 0);
}
