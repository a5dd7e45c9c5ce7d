#pragma once

#include <sys/mman.h>

#include <cstdint>
#include <string>

namespace lowrank {

// Asks for huge pages behind a large block that has not been touched yet. That saves most of the
// cost of first touching it, and of reaching into it at random.
inline void PreferHugePages(const void* block, size_t bytes) {
  constexpr uintptr_t kHugePage = uintptr_t{2} << 20;
  if (bytes < 2 * kHugePage) return;
  const uintptr_t skipped = -reinterpret_cast<uintptr_t>(block) % kHugePage;
  madvise(const_cast<char*>(static_cast<const char*>(block)) + skipped,
          (bytes - skipped) / kHugePage * kHugePage, MADV_HUGEPAGE);
}

// std::string::reserve, with huge pages.
inline void ReserveBytes(std::string& bytes, size_t size) {
  if (size <= bytes.capacity()) return;
  std::string larger;
  larger.reserve(size);
  PreferHugePages(larger.data(), size);
  bytes.swap(larger.append(bytes));
}

}  // namespace lowrank
