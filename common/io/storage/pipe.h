#pragma once

#include <cstdint>
#include <mutex>
#include <span>
#include <string>

#include "common/io/storage/file.h"

namespace lowrank {

// Input that comes only once. It keeps its first bytes, so that readers can look at the head before
// one of them reads it all. Thread-safe.
class Pipe {
 public:
  explicit Pipe(File file) : file_(std::move(file)) {}

  // At least a byte, or none at the end. Fails for bytes that another reader has used up.
  absl::StatusOr<size_t> ReadSome(int64_t position, std::span<char> out);

 private:
  const File file_;
  std::mutex mutex_;
  std::string head_;      // Guarded by mutex_.
  int64_t consumed_ = 0;  // Guarded by mutex_.
};

}  // namespace lowrank
