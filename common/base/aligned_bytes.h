#pragma once

#include <cstddef>
#include <memory>
#include <new>
#include <utility>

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

}  // namespace lowrank
