// How the programs word a Diagnostic. Messages on the wire and in logs are spelled this way too.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "common/base/status.h"
#include "lowrank/v1/model.pb.h"

namespace lowrank {

// An OptionSpeller: `min_dist=0.5` is "--min-dist 0.5", and `center=false` is "--no-center".
std::optional<std::string> SpellAsFlag(const std::string& name, const std::string& value);

inline std::string WithFlags(const Diagnostic& diagnostic) {
  return Render(diagnostic, SpellAsFlag);
}
inline std::string WithFlags(const absl::Status& status) { return WithFlags(DiagnosticOf(status)); }

// A version holds each warning both as text and as a Diagnostic. Older ones have only the text.
void AddWarning(Diagnostic warning, v1::ModelInfo& info);
std::vector<Diagnostic> WarningsOf(const v1::ModelInfo& info);

}  // namespace lowrank
