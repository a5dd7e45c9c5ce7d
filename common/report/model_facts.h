// A model in words, for a terminal or a page.
#pragma once

#include <functional>
#include <string>

#include <absl/functional/function_ref.h>

#include "common/report/table.h"
#include "lowrank/v1/model.pb.h"

namespace lowrank {

// What the model is and how it was trained, with a heading and a value in each row.
Table FactsOf(const v1::ModelInfo& info);

// The rows of those facts that name other versions, briefly. The alignment comes last.
Table LineageOf(const v1::ModelInfo& info,
                absl::FunctionRef<std::string(std::string version)> spell = std::identity());

// A graph's spectrum is among its facts instead, since shares of a variance say little about it.
bool ShowsVariances(const v1::ModelInfo& info);

}  // namespace lowrank
