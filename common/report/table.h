#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include <absl/time/time.h>

namespace lowrank {

// Rows of cells, which may hold any text.
using Table = std::vector<std::vector<std::string>>;

// "2026-01-31T12:00:00Z"
inline std::string UtcTime(int64_t unix_ms) {
  return absl::FormatTime("%Y-%m-%dT%H:%M:%SZ", absl::FromUnixMillis(unix_ms), absl::UTCTimeZone());
}

}  // namespace lowrank
