// A model in words, for a terminal or a page.
#pragma once

#include "common/report/table.h"
#include "lowrank/v1/model.pb.h"

namespace lowrank {

// What the model is and how it was trained, with a heading and a value in each row.
Table FactsOf(const v1::ModelInfo& info);

// A graph's spectrum is among its facts instead, since shares of a variance say little about it.
bool ShowsVariances(const v1::ModelInfo& info);

}  // namespace lowrank
