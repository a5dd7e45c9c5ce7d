#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

namespace lowrank {

// Some of the places where records start, for a file in which a start cannot be recognised.
class RecordStarts {
 public:
  explicit RecordStarts(int64_t file_bytes) : spacing_(file_bytes / kMaxStarts + 1) {}

  // In increasing order.
  void Note(int64_t offset) {
    if (offsets_.empty() || offset - offsets_.back() >= spacing_) offsets_.push_back(offset);
  }
  const std::vector<int64_t>& offsets() const { return offsets_; }

 private:
  static constexpr int64_t kMaxStarts = 1024;

  int64_t spacing_;
  std::vector<int64_t> offsets_;
};

// The first of `starts` that is not before `offset`, or else the end of the file. Ranges that tile
// a file still do so when both their ends are moved in this way.
template <typename Offsets>
int64_t NextStart(const Offsets& starts, int64_t offset, int64_t file_bytes) {
  const auto found = std::lower_bound(starts.begin(), starts.end(), offset);
  return found == starts.end() ? file_bytes : std::min<int64_t>(*found, file_bytes);
}

}  // namespace lowrank
