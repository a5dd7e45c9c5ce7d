#include "client/cli/text_output.h"

#include <algorithm>
#include <cstdio>

#include <absl/strings/ascii.h>
#include <fmt/format.h>

#include "common/base/text.h"

namespace lowrank {
namespace {

// In code points, which is near enough for most scripts.
size_t Width(std::string_view text) {
  return std::count_if(text.begin(), text.end(), [](char c) { return (c & 0xC0) != 0x80; });
}

}  // namespace

void Print(std::string_view text) { std::fwrite(text.data(), 1, text.size(), stdout); }

void PrintNote(std::string_view note) {
  fmt::print(stderr, "lowrank: note: {}\n", Printable(note));
}

void PrintTable(const Table& table) {
  std::vector<size_t> widths;
  for (const auto& row : table) {
    widths.resize(std::max(widths.size(), row.size()));
    for (size_t j = 0; j < row.size(); ++j)
      widths[j] = std::max(widths[j], Width(Printable(row[j])));
  }
  for (const auto& row : table) {
    std::string line;
    for (size_t j = 0; j < row.size(); ++j) {
      const std::string cell = Printable(row[j]);
      line += cell + std::string(widths[j] - Width(cell) + 2, ' ');
    }
    absl::StripTrailingAsciiWhitespace(&line);
    Print(line + "\n");
  }
}

}  // namespace lowrank
