#pragma once

#include <string>
#include <vector>

#include "common/io/formats/row_reader.h"
#include "lowrank/v1/reading.pb.h"

namespace lowrank {

void AddReadStats(const ReadStats& added, ReadStats& sum);

// What was filled in or left out, and what may have been misread, in a sentence each.
std::vector<std::string> NotesOf(const ReadStats& tally);
std::vector<std::string> WarningsOf(const ReadStats& tally);

}  // namespace lowrank
