#include "common/service/log/flag_spelling.h"

#include <utility>

#include <absl/strings/str_replace.h>

#include "common/core/spec/schema.h"

namespace lowrank {

std::optional<std::string> SpellAsFlag(const std::string& name, const std::string& value) {
  const std::string dashed = absl::StrReplaceAll(name, {{"_", "-"}});
  std::string flag = name == "output" ? "-o" : "--" + dashed;
  for (const OptionInfo& info : AllOptions()) {
    if (info.option.name() != name) continue;
    if (info.is_switch) return value == "false" ? "--no-" + dashed : flag;
    if (!info.option.short_name().empty()) flag = "-" + info.option.short_name();
  }
  if (value.empty()) return flag;
  if (value.find_first_of(" \"$&'()*;<>?[\\]`{|}~!") != std::string::npos)
    return flag + " '" + absl::StrReplaceAll(value, {{"'", R"('\'')"}}) + "'";
  return flag + (value[0] == '#' ? " \\" : " ") + value;  // A shell would take # for a comment.
}

void AddWarning(Diagnostic warning, v1::ModelInfo& info) {
  info.add_warnings(WithFlags(warning));
  *info.add_diagnostics() = std::move(warning);
}

std::vector<Diagnostic> WarningsOf(const v1::ModelInfo& info) {
  if (info.diagnostics_size() == info.warnings_size())
    return {info.diagnostics().begin(), info.diagnostics().end()};
  std::vector<Diagnostic> plain;
  for (const std::string& warning : info.warnings()) plain.push_back(Diagnose("{}", warning));
  return plain;
}

}  // namespace lowrank
