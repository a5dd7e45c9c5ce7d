// What the files of this folder share. Only they see CLI11.
#pragma once

#include <span>
#include <string>
#include <vector>

#include <CLI/CLI.hpp>

namespace lowrank {

// Later releases of CLI11 also list the options of the commands above.
inline std::vector<const CLI::Option*> OwnOptions(const CLI::App& command) {
  std::vector<const CLI::Option*> options = command.get_options();
  if (const CLI::App* parent = command.get_parent()) {
    for (const CLI::Option* inherited : parent->get_options()) std::erase(options, inherited);
  }
  return options;
}

// What could stand in place of the last of `words`, which follow the program's name. Each is a
// word, a tab and its help. None leaves it to the shell to offer files.
std::vector<std::string> Completions(CLI::App& program, std::span<char* const> words);

// The text of --help. `name` is the whole command, such as "lowrank models list".
std::string HelpOf(const CLI::App& command, const std::string& name);

}  // namespace lowrank
