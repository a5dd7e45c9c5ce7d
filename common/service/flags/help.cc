#include <algorithm>
#include <utility>

#include <absl/strings/str_join.h>
#include <absl/strings/str_split.h>
#include <fmt/format.h>

#include "common/service/flags/parser.h"

namespace lowrank {
namespace {

constexpr size_t kHelpColumn = 30;
constexpr size_t kLineWidth = 100;

// A name on the left, and its help wrapped on the right.
std::string Entry(const std::string& name, const std::string& help) {
  std::string text, line = "  " + name;
  bool must_break = line.size() + 2 > kHelpColumn;
  for (const std::string& word :
       std::vector<std::string>(absl::StrSplit(help, ' ', absl::SkipEmpty()))) {
    if (std::exchange(must_break, false) || line.size() + 1 + word.size() > kLineWidth)
      text += std::exchange(line, "") + "\n";
    line.resize(std::max(line.size() + 1, kHelpColumn), ' ');
    line += word;
  }
  return text + line + "\n";
}

std::string OptionEntry(const CLI::Option& option) {
  std::vector<std::string> names;
  for (const std::string& name : option.get_snames()) names.push_back("-" + name);
  for (const std::string& name : option.get_lnames()) names.push_back("--" + name);
  std::string name = names.empty() ? option.get_name() : absl::StrJoin(names, ", ");
  if (!names.empty() && option.get_expected_min() > 0) name += " " + option.get_type_name();

  std::string help = option.get_description();
  if (option.get_required() && !names.empty()) help += " [required]";
  if (!option.get_default_str().empty()) help += " [default: " + option.get_default_str() + "]";
  if (!option.get_envname().empty()) help += " [variable: " + option.get_envname() + "]";
  return Entry(name, help);
}

// The command's own groups in the order of their options, and then those that all commands share.
std::vector<std::string> GroupsOf(const CLI::App& command) {
  std::vector<std::string> groups = command.get_groups();
  if (const CLI::App* parent = command.get_parent()) {
    const std::vector<std::string> shared = parent->get_groups();
    std::stable_partition(groups.begin() + 1, groups.end(), [&](const std::string& group) {
      return std::ranges::count(shared, group) == 0;
    });
  }
  return groups;
}

std::string Section(const std::string& heading, const std::string& entries) {
  return entries.empty() ? "" : "\n" + heading + ":\n" + entries;
}

}  // namespace

std::string HelpOf(const CLI::App& command, const std::string& name) {
  std::string usage = name + " [OPTIONS]", arguments, commands;
  for (const CLI::Option* option : command.get_options(&CLI::Option::get_positional)) {
    const std::string word =
        option->get_name() + (option->get_items_expected_max() > 1 ? "..." : "");
    usage += option->get_required() ? " " + word : " [" + word + "]";
    arguments += OptionEntry(*option);
  }
  for (const CLI::App* below : command.get_subcommands({}))
    commands += Entry(below->get_name(), below->get_description());

  std::string text = fmt::format("{}\n\nUsage: {}{}\n", command.get_description(), usage,
                                 commands.empty() ? "" : " COMMAND");
  text += Section("Commands", commands) + Section("Arguments", arguments);
  for (const std::string& group : GroupsOf(command)) {
    std::string entries;
    for (const CLI::Option* option : OwnOptions(command)) {
      if (option->nonpositional() && option->get_group() == group &&
          option != command.get_help_ptr())
        entries += OptionEntry(*option);
    }
    if (group == command.get_help_ptr()->get_group())
      entries += Entry("-h, --help", "Print this help");
    text += Section(group, entries);
  }
  return text + Section("Examples", command.get_footer());
}

}  // namespace lowrank
