#include "common/base/huge_pages.h"

#include <cassert>

using namespace lowrank;

void UseHugePages() {
  std::string bytes = "kept";
  ReserveBytes(bytes, 1000);
  PreferHugePages(bytes.data(), bytes.capacity());
  assert(bytes == "kept" && bytes.capacity() >= 1000);
}
