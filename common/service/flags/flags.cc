#include "common/service/flags/flags.h"

#include <algorithm>
#include <cstdio>

#include <CLI/CLI.hpp>
#include <absl/strings/cord.h>
#include <fmt/format.h>

#include "common/base/text.h"
#include "common/service/flags/completion.h"
#include "common/service/log/flag_spelling.h"

namespace lowrank {
namespace {

constexpr const char* kUsageMark = "lowrank/usage";
constexpr int kFailureStatus = 1;
constexpr int kUsageStatus = 2;

// The command that was named, such as "lowrank models list".
std::string NamedCommand(const CLI::App* app) {
  std::string name = app->get_name();
  while (!app->get_subcommands().empty()) {
    app = app->get_subcommands().front();
    name += " " + app->get_name();
  }
  return name;
}

// As CLI11 takes them. It would read the word after "--name=" as that option's value.
std::vector<std::string> ReversedWords(int argc, char** argv) {
  std::vector<std::string> words;
  bool may_be_option = true;
  for (const std::string word : std::span(argv, argc).subspan(1)) {
    may_be_option &= word != "--";
    const bool is_empty =
        may_be_option && word.starts_with("--") && word.find('=') == word.size() - 1;
    words.push_back(word.substr(0, word.size() - (is_empty ? 1 : 0)));
    if (is_empty) words.emplace_back();
  }
  std::ranges::reverse(words);
  return words;
}

}  // namespace

absl::Status AsUsageError(absl::Status status) {
  status.SetPayload(kUsageMark, absl::Cord());
  return status;
}

absl::Status UsageErrorIfInvalid(const absl::Status& status) {
  return absl::IsInvalidArgument(status) ? AsUsageError(status) : status;
}

Option Option::Required() { return Option(option_->required()); }
Option Option::Placeholder(const std::string& name) { return Option(option_->type_name(name)); }
Option Option::Env(const std::string& variable) { return Option(option_->envname(variable)); }
Option Option::ShowDefault() { return Option(option_->capture_default_str()); }
Option Option::Excludes(Option other) { return Option(option_->excludes(other.option_)); }
Option Option::Needs(Option other) { return Option(option_->needs(other.option_)); }
Option Option::Group(const std::string& heading) { return Option(option_->group(heading)); }

bool Option::is_given() const { return option_->count() > 0; }

Option Option::OneOf(const std::vector<std::string>& choices) {
  const auto check = [=](const std::string& text) -> std::string {
    if (std::find(choices.begin(), choices.end(), text) != choices.end()) return "";
    return fmt::format("{} is not one of: {}", Quoted(text), fmt::join(choices, ", "));
  };
  const std::string all = fmt::to_string(fmt::join(choices, "|"));
  return Option(option_->check(check, "", all)->type_name(all));
}

Option Option::Range(int64_t lowest, int64_t highest) {
  const std::string rule = highest == INT64_MAX
                               ? fmt::format("a whole number of at least {}", lowest)
                               : fmt::format("a whole number from {} to {}", lowest, highest);
  const auto check = [=](std::string& text) -> std::string {
    const auto value = ParseInteger(text);
    if (!value || *value < lowest || *value > highest) {
      return fmt::format("{} is not {}", Quoted(text), rule);
    }
    text = std::to_string(*value);  // CLI11 would read a leading zero as octal.
    return "";
  };
  return Option(option_->transform(CLI::Validator(check, ""))->type_name("N"));
}

Command Command::AddCommand(const std::string& name, const std::string& summary) {
  app_->require_subcommand(0, 1);
  CLI::App* command = app_->add_subcommand(name, summary)->fallthrough()->group("Commands");
  return {command->footer(""), chosen_action_};
}

template <typename T>
Option Command::Add(const std::string& names, T& target, const std::string& help) {
  CLI::Option* option = app_->add_option(names, target, help);
  // An option that may be repeated takes one value each time, and leaves the positionals alone.
  if (names[0] == '-') option->allow_extra_args(false);
  return Option(option->type_name(names[0] == '-' ? "TEXT" : ""));
}
template Option Command::Add(const std::string&, std::string&, const std::string&);
template Option Command::Add(const std::string&, std::vector<std::string>&, const std::string&);
template Option Command::Add(const std::string&, int64_t&, const std::string&);
template Option Command::Add(const std::string&, std::optional<int64_t>&, const std::string&);
template Option Command::Add(const std::string&, std::optional<double>&, const std::string&);

template <typename T>
Option Command::AddFlag(const std::string& names, T& target, const std::string& help) {
  return Option(app_->add_flag_function(
      names, [&target](int64_t count) { target = count > 0; }, help));
}
template Option Command::AddFlag(const std::string&, bool&, const std::string&);
template Option Command::AddFlag(const std::string&, std::optional<bool>&, const std::string&);

void Command::SetExamples(const std::vector<std::string>& lines) {
  std::string footer = "Examples:";
  for (const std::string& line : lines) footer += "\n  " + line;
  app_->footer(footer);
}

void Command::SetAction(Action action) {
  // A subcommand's callback runs before its parent's, and wins.
  app_->callback([chosen = chosen_action_, action = std::move(action)] {
    if (!*chosen) *chosen = action;
  });
}

Program::Program(const std::string& name, const std::string& summary)
    : app_(std::make_unique<CLI::App>(summary, name)) {
  app_->set_version_flag("--version", name + " " LOWRANK_VERSION);
}

Program::~Program() = default;

int Program::Run(int argc, char** argv) {
  if (argc > 1 && std::string_view(argv[1]) == "--complete") {
    for (const std::string& line : Completions(*app_, {argv + 2, argv + argc}))
      fmt::print("{}\n", line);
    return 0;
  }
  absl::Status status;
  try {
    app_->parse(ReversedWords(argc, argv));
    status = chosen_action_ ? WithinMemory(chosen_action_)
                            : AsUsageError(InvalidArgument("name a command"));
  } catch (const CLI::Success& help_or_version) {
    return app_->exit(help_or_version);
  } catch (const CLI::ParseError& error) {
    status = AsUsageError(InvalidArgument("{}", error.what()));
  }
  if (status.ok() && (std::fflush(stdout) != 0 || std::ferror(stdout) != 0)) {
    status = DataLoss("cannot write to standard output");
  }
  if (status.ok()) return 0;

  fmt::print(stderr, "{}: error: {}\n", app_->get_name(), WithFlags(status));
  if (!status.GetPayload(kUsageMark)) return kFailureStatus;
  fmt::print(stderr, "Run `{} --help` for usage.\n", NamedCommand(app_.get()));
  return kUsageStatus;
}

}  // namespace lowrank
