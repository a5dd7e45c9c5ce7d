#pragma once

#include <span>
#include <string>
#include <vector>

namespace CLI {
class App;
}

namespace lowrank {

// What could stand in place of the last of `words`, which follow the program's name. Each is a
// word, a tab and its help. None leaves it to the shell to offer files.
std::vector<std::string> Completions(CLI::App& program, std::span<char* const> words);

}  // namespace lowrank
