// What commands print for people.
#pragma once

#include <string_view>

#include "common/report/table.h"
#include "common/service/flags/flags.h"

namespace lowrank {

// To standard output. A failure to write is reported when the program ends.
void Print(std::string_view text);
// To standard error.
inline void PrintWarning(const Diagnostic& warning) { ReportWarning("lowrank", warning); }
void PrintNote(std::string_view note);

void PrintTable(const Table& table);  // In aligned columns.

}  // namespace lowrank
