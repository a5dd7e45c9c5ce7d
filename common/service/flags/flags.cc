#include "common/service/flags/flags.h"

#include <algorithm>
#include <cstdio>
#include <cstdlib>

#include <absl/strings/cord.h>
#include <fmt/format.h>
#include <fmt/ranges.h>
#include <google/protobuf/util/json_util.h>

#include "common/base/signals.h"
#include "common/base/text.h"
#include "common/service/flags/parser.h"
#include "common/service/flags/suggestion.h"
#include "common/service/log/flag_spelling.h"
#include "common/service/log/log.h"

namespace lowrank {
namespace {

constexpr const char* kUsageMark = "lowrank/usage";
constexpr int kFailureStatus = 1;
constexpr int kUsageStatus = 2;

// CLI11's releases spell the default group differently.
CLI::App* WithDefaultGroup(CLI::App* app) {
  constexpr const char* kGroup = "Options";
  app->option_defaults()->group(kGroup);
  app->get_help_ptr()->group(kGroup);
  return app;
}

// The command that was named, and its whole name, such as "lowrank models list".
std::pair<const CLI::App*, std::string> NamedCommand(const CLI::App* app) {
  std::string name = app->get_name();
  while (!app->get_subcommands().empty()) {
    app = app->get_subcommands().front();
    name += " " + app->get_name();
  }
  return {app, name};
}

// The long names that a command takes, with those of the commands above it.
std::vector<std::string> FlagsOf(const CLI::App* command) {
  std::vector<std::string> flags;
  for (; command != nullptr; command = command->get_parent()) {
    for (const CLI::Option* option : OwnOptions(*command)) {
      for (const std::string& name : option->get_lnames()) flags.push_back("--" + name);
    }
  }
  return flags;
}

// An unknown option or command comes first, since it may be why a required one is missing.
absl::Status ExplainParseError(const CLI::App& program, const CLI::ParseError& error) {
  const auto [command, name] = NamedCommand(&program);
  std::vector<std::string> commands;
  for (const CLI::App* below : command->get_subcommands({})) commands.push_back(below->get_name());
  for (const std::string& word : program.remaining(/*recurse=*/true)) {
    if (word == "--") break;
    if (word.size() > 1 && word.starts_with('-')) {
      const std::string flag = word.substr(0, word.find('='));
      return InvalidArgument("{} has no option {}{}", name, Quoted(flag),
                             DidYouMean(flag, FlagsOf(command)));
    }
    if (!commands.empty())
      return InvalidArgument("{} has no command {}{}", name, Quoted(word),
                             DidYouMean(word, commands));
  }
  return InvalidArgument("{}", error.what());
}

bool PrintsJson() {
  const char* format = std::getenv("LOWRANK_ERROR_FORMAT");
  return format != nullptr && std::string_view(format) == "json";
}

// A code of OK makes it a warning.
void PrintDiagnostic(std::string_view program, const Diagnostic& diagnostic,
                     absl::StatusCode code) {
  const bool is_error = code != absl::StatusCode::kOk;
  const char* level = is_error ? "error" : "warning";
  if (!PrintsJson())
    return fmt::print(stderr, "{}: {}: {}\n", program, level, WithFlags(diagnostic));
  v1::ErrorLine line;
  line.set_level(level);
  line.set_code(static_cast<int>(code));
  line.set_message(WithFlags(diagnostic));
  *line.mutable_diagnostic() = diagnostic;
  std::string json;
  if (google::protobuf::util::MessageToJsonString(line, &json).ok())
    fmt::print(stderr, "{}\n", json);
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

void ReportWarning(std::string_view program, const Diagnostic& warning) {
  PrintDiagnostic(program, warning, absl::StatusCode::kOk);
}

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

Option Option::DescribeDefault(const std::string& text) {
  if (!text.empty()) option_->description(option_->get_description() + " [default: " + text + "]");
  return *this;
}

Option Option::OneOf(const std::vector<std::string>& choices) {
  const auto check = [=](const std::string& text) -> std::string {
    if (std::find(choices.begin(), choices.end(), text) != choices.end()) return "";
    return fmt::format("{} is not one of: {}{}", Quoted(text), fmt::join(choices, ", "),
                       DidYouMean(text, choices));
  };
  const std::string all = fmt::to_string(fmt::join(choices, "|"));
  option_->check(check, "", all);
  constexpr size_t kMaxInlineLength = 24;  // Longer lists move from the placeholder into the help.
  if (all.size() <= kMaxInlineLength) return Placeholder(all);
  option_->description(
      fmt::format("{} (one of {})", option_->get_description(), fmt::join(choices, ", ")));
  return Placeholder("NAME");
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
  return {WithDefaultGroup(command)->footer(""), chosen_action_};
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

Option Command::AddCallback(const std::string& names, Arity arity,
                            const std::function<void(const std::string&)>& take,
                            const std::string& help) {
  if (arity == Arity::kOnce)
    return Option(app_->add_option_function<std::string>(names, take, help));
  if (arity == Arity::kSwitch)
    return Option(app_->add_flag_function(
        names, [take](int64_t count) { take(count > 0 ? "true" : "false"); }, help));
  const auto take_all = [take](const std::vector<std::string>& values) {
    std::ranges::for_each(values, take);
  };
  return Option(app_->add_option_function<std::vector<std::string>>(names, take_all, help)
                    ->allow_extra_args(false));
}

void Command::SetExamples(const std::vector<std::string>& lines) {
  std::string footer;
  for (const std::string& line : lines) footer += "  " + line + "\n";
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
  WithDefaultGroup(app_.get());
  app_->set_version_flag("--version", name + " " LOWRANK_VERSION, "Print the version");
}

Program::~Program() = default;

int Program::Run(int argc, char** argv) {
  ObeySignalsAsInit();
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
  } catch (const CLI::CallForHelp&) {
    const auto [command, name] = NamedCommand(app_.get());
    fmt::print("{}", HelpOf(*command, name));
  } catch (const CLI::Success& version) {
    return app_->exit(version);
  } catch (const CLI::ParseError& error) {
    status = AsUsageError(ExplainParseError(*app_, error));
  }
  if (status.ok() && (std::fflush(stdout) != 0 || std::ferror(stdout) != 0)) {
    status = DataLoss("cannot write to standard output");
  }
  if (status.ok()) return 0;

  const bool is_usage_error = status.GetPayload(kUsageMark).has_value();
  if (LogsJson()) {
    LogError(WithFlags(status));
  } else {
    PrintDiagnostic(app_->get_name(), DiagnosticOf(status), status.code());
    if (is_usage_error && !PrintsJson())
      fmt::print(stderr, "Run `{} --help` for usage.\n", NamedCommand(app_.get()).second);
  }
  return is_usage_error ? kUsageStatus : kFailureStatus;
}

}  // namespace lowrank
