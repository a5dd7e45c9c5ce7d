#pragma once

#include <cstdint>
#include <memory>
#include <string>

#include "common/base/resources.h"
#include "common/base/text.h"
#include "common/io/storage/file.h"
#include "common/io/storage/pipe.h"

namespace lowrank {

inline constexpr int64_t kNoUnpackingLimit = INT64_MAX;

// An open file of rows. Readers get this and not a path, so that they read the very file that was
// checked.
struct InputFile {
  File file;
  std::string name;  // Only its extension matters.
  int64_t max_unpacked_bytes = kNoUnpackingLimit;
  std::shared_ptr<Pipe> pipe = nullptr;  // If set, the bytes come from here.

  // "-" is standard input.
  static absl::StatusOr<InputFile> Open(const std::string& path);
  absl::StatusOr<InputFile> Duplicate() const;

  // In lower case and with its dot, before any ".gz", ".zst" or ".zip".
  std::string Extension() const;
};

inline absl::Status CheckUnpackedSize(uint64_t bytes, int64_t max_bytes) {
  if (bytes <= static_cast<uint64_t>(max_bytes)) return absl::OkStatus();
  return ResourceExhausted(
      "it unpacks to more than {}; split the file, or raise the worker's --max-unpacked-mib",
      HumanBytes(static_cast<double>(max_bytes)));
}

// For what a reader must hold at once. Asking first keeps the kernel from ending the process.
inline absl::Status CheckRoomFor(double bytes, std::string_view cure) {
  constexpr double kSurelyFits = 64 << 20;
  if (bytes <= kSurelyFits) return absl::OkStatus();
  const auto memory = static_cast<double>(AvailableResources().memory_bytes);
  if (bytes <= memory / 2) return absl::OkStatus();
  return ResourceExhausted("reading it takes {} at once, and there is {} of memory; {}",
                           HumanBytes(bytes), HumanBytes(memory), cure);
}

}  // namespace lowrank
