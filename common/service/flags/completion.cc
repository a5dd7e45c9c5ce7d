#include <absl/strings/str_split.h>

#include "common/service/flags/parser.h"

namespace lowrank {
namespace {

// Null unless `word` names an option that takes a value.
CLI::Option* OptionWithValue(CLI::App* command, const std::string& word) {
  for (; command != nullptr && word.starts_with('-'); command = command->get_parent()) {
    if (CLI::Option* option = command->get_option_no_throw(word))
      return option->get_expected_min() > 0 ? option : nullptr;
  }
  return nullptr;
}

// Option::OneOf names its check for them.
std::vector<std::string> ChoicesOf(CLI::Option& option) {
  try {
    return absl::StrSplit(option.get_validator(0)->get_name(), '|', absl::SkipEmpty());
  } catch (const CLI::OptionNotFound&) {
    return {};
  }
}

}  // namespace

std::vector<std::string> Completions(CLI::App& program, std::span<char* const> words) {
  CLI::App* command = &program;
  CLI::Option* awaiting = nullptr;
  std::string typed = words.empty() ? "" : words.back();
  for (const std::string word : words.first(std::max<size_t>(words.size(), 1) - 1)) {
    if (word == "=" || std::exchange(awaiting, nullptr) != nullptr)
      continue;  // Bash parts words at "=".
    awaiting = OptionWithValue(command, word);
    for (CLI::App* below : command->get_subcommands({})) {
      if (below->get_name() == word) command = below;
    }
  }
  std::string joined;  // What stands before the value in --name=value.
  if (awaiting != nullptr && typed == "=") typed.clear();
  if (const size_t equals = typed.find('='); awaiting == nullptr && equals != std::string::npos) {
    awaiting = OptionWithValue(command, typed.substr(0, equals));
    joined = typed.substr(0, equals + 1);
  }

  std::vector<std::string> offers;
  const auto offer = [&](const std::string& word, const std::string& help) {
    if (word.starts_with(typed)) offers.push_back(word + "\t" + help);
  };
  if (awaiting != nullptr) {
    for (const std::string& choice : ChoicesOf(*awaiting)) offer(joined + choice, "");
  } else if (typed.starts_with('-')) {
    for (const CLI::Option* option : OwnOptions(*command)) {
      for (const std::string& name : option->get_lnames())
        offer("--" + name, option->get_description());
      for (const std::string& name : option->get_snames())
        offer("-" + name, option->get_description());
    }
  } else {
    for (CLI::App* below : command->get_subcommands({}))
      offer(below->get_name(), below->get_description());
    for (CLI::Option* option :
         command->get_options([](CLI::Option* each) { return each->get_positional(); })) {
      for (const std::string& choice : ChoicesOf(*option)) offer(choice, "");
    }
  }
  return offers;
}

}  // namespace lowrank
