// What commands print for people.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "common/service/flags/flags.h"

namespace lowrank {

// To standard output. A failure to write is reported when the program ends.
void Print(std::string_view text);
// To standard error.
inline void PrintWarning(const Diagnostic& warning) { ReportWarning("lowrank", warning); }
void PrintNote(std::string_view note);

// Rows of cells in aligned columns. Cells may hold any text.
using Table = std::vector<std::vector<std::string>>;
void PrintTable(const Table& table);

std::string UtcTime(int64_t unix_ms);  // "2026-01-31T12:00:00Z"

}  // namespace lowrank
