#include "client/cli/input_flags.h"

#include <absl/strings/str_replace.h>

#include "common/io/formats/input_options.h"

namespace lowrank {

void OptionFlags::AddTo(Command command, const std::function<bool(const OptionInfo&)>& wanted,
                        const std::string& default_help) {
  for (const OptionInfo& info : AllOptions()) {
    if (!wanted(info)) continue;
    const v1::Option& option = info.option;
    const std::string dashed = absl::StrReplaceAll(option.name(), {{"_", "-"}});
    std::string names = "--" + dashed;
    if (!option.short_name().empty()) names += ",-" + option.short_name();
    if (info.is_switch && info.has_presence) names += ",!--no-" + dashed;

    using enum Command::Arity;
    Option flag = command.AddCallback(
        names,
        info.is_switch     ? kSwitch
        : info.is_repeated ? kRepeated
                           : kOnce,
        [this, &option](const std::string& value) {
          values_.push_back({option.name(), value});
        },
        option.help());
    info.choices.empty() ? flag.Placeholder(option.placeholder()) : flag.OneOf(info.choices);
    flag.DescribeDefault(default_help.empty() ? option.default_help() : default_help);
    if (!option.common()) flag.Group(option.group());
  }
}

absl::StatusOr<v1::JobSpec> OptionFlags::ToSpec(std::vector<OptionValue> more) const {
  more.insert(more.end(), values_.begin(), values_.end());
  absl::StatusOr<v1::JobSpec> spec = MakeSpec(more);
  RETURN_IF_ERROR(AsUsageError(spec.ok() ? ValidateInputOptions(spec->input()) : spec.status()));
  return spec;
}

void InputFlags::AddTo(Command command) {
  flags_.AddTo(command,
               [](const OptionInfo& info) { return info.scope == OptionInfo::Scope::kInput; });
}

absl::StatusOr<v1::InputOptions> InputFlags::ToProto() const {
  ASSIGN_OR_RETURN(const v1::JobSpec spec, flags_.ToSpec());
  return spec.input();
}

}  // namespace lowrank
