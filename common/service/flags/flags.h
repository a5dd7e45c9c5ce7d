// Command-line parsing. A narrow face on CLI11, whose header is too slow to include in every
// command's file.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "common/base/status.h"

namespace CLI {
class App;
class Option;
}  // namespace CLI

namespace lowrank {

// Marks an error as the caller's wrong usage, which ends the program with status 2 and not 1.
absl::Status AsUsageError(absl::Status status);
// The same for INVALID_ARGUMENT alone.
absl::Status UsageErrorIfInvalid(const absl::Status& status);

// Prints "PROGRAM: warning: ..." on standard error, or a line of JSON if the variable
// LOWRANK_ERROR_FORMAT is json.
void ReportWarning(std::string_view program, const Diagnostic& warning);

// Refines an option that has just been added.
class Option {
 public:
  explicit Option(CLI::Option* option) : option_(option) {}

  Option Required();
  Option Placeholder(const std::string& name);  // The value's name in the help.
  Option Env(const std::string& variable);
  Option ShowDefault();
  Option DescribeDefault(const std::string& text);
  Option Range(int64_t lowest, int64_t highest);
  Option OneOf(const std::vector<std::string>& choices);
  Option Excludes(Option other);
  Option Needs(Option other);
  Option Group(const std::string& heading);

 private:
  CLI::Option* option_;
};

// A program or one of its commands. Names with no leading dash are positional. Targets must live
// until the action has run.
class Command {
 public:
  using Action = std::function<absl::Status()>;

  Command(CLI::App* app, Action* chosen_action) : app_(app), chosen_action_(chosen_action) {}

  // A command also accepts the options of the commands above it.
  Command AddCommand(const std::string& name, const std::string& summary);
  // T is std::string, std::vector<std::string>, int64_t, or an optional int64_t or double.
  template <typename T>
  Option Add(const std::string& names, T& target, const std::string& help);
  // T is bool, or std::optional<bool> for names such as "--header,!--no-header".
  template <typename T>
  Option AddFlag(const std::string& names, T& target, const std::string& help);
  // Calls `take` with each value. A switch takes none, and gives "true", or "false" for a negative
  // name.
  enum class Arity { kSwitch, kOnce, kRepeated };
  Option AddCallback(const std::string& names, Arity arity,
                     const std::function<void(const std::string&)>& take, const std::string& help);

  void SetExamples(const std::vector<std::string>& lines);
  void SetAction(Action action);

 private:
  CLI::App* app_;
  Action* chosen_action_;
};

class Program {
 public:
  Program(const std::string& name, const std::string& summary);
  ~Program();

  Command root() { return {app_.get(), &chosen_action_}; }

  // Parses, runs the chosen action, prints any error, and returns the exit status.
  // The shells' completion scripts give --complete and then the words so far.
  int Run(int argc, char** argv);

 private:
  std::unique_ptr<CLI::App> app_;
  Command::Action chosen_action_;
};

}  // namespace lowrank
