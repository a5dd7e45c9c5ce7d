// What the files of this folder share. Only they see CLI11.
#pragma once

#include <span>
#include <string>
#include <vector>

#include <CLI/CLI.hpp>

namespace lowrank {

// What could stand in place of the last of `words`, which follow the program's name. Each is a
// word, a tab and its help. None leaves it to the shell to offer files.
std::vector<std::string> Completions(CLI::App& program, std::span<char* const> words);

// The text of --help. `name` is the whole command, such as "lowrank models list".
std::string HelpOf(const CLI::App& command, const std::string& name);

}  // namespace lowrank
