#pragma once

#include <cstddef>
#include <memory>
#include <new>
#include <utility>
#include <vector>

#include "common/base/huge_pages.h"

namespace lowrank {

// Uninitialised storage, aligned to a cache line, that only grows.
class AlignedBytes {
 public:
  AlignedBytes() = default;
  explicit AlignedBytes(size_t size) { Reserve(size); }

  // Growing discards the contents.
  void Reserve(size_t size) {
    if (bytes_ != nullptr && size <= capacity_) return;
    bytes_.reset();
    bytes_.reset(static_cast<std::byte*>(::operator new(size, kAlignment)));
    PreferHugePages(bytes_.get(), size);
    capacity_ = size;
  }

  std::byte* data() const { return bytes_.get(); }

 private:
  static constexpr std::align_val_t kAlignment{64};
  struct Free {
    void operator()(std::byte* bytes) const { ::operator delete(bytes, kAlignment); }
  };

  std::unique_ptr<std::byte, Free> bytes_;
  size_t capacity_ = 0;
};

template <typename T>
struct CacheLineAllocator {
  using value_type = T;
  static constexpr std::align_val_t kAlignment{64};

  CacheLineAllocator() = default;
  template <typename U>
  explicit CacheLineAllocator(const CacheLineAllocator<U>&) {}
  T* allocate(size_t count) {
    void* block = ::operator new(count * sizeof(T), kAlignment);
    PreferHugePages(block, count * sizeof(T));
    return static_cast<T*>(block);
  }
  void deallocate(T* values, size_t) { ::operator delete(values, kAlignment); }
  bool operator==(const CacheLineAllocator&) const = default;
};

template <typename T>
using AlignedVector = std::vector<T, CacheLineAllocator<T>>;

}  // namespace lowrank
