#pragma once

#include <string_view>

namespace lowrank {

// Removes the next run of characters between blanks or tabs from `line`. Empty if there is none.
inline std::string_view TakeWord(std::string_view& line) {
  const auto is_blank = [&](size_t at) { return line[at] == ' ' || line[at] == '\t'; };
  size_t begin = 0;
  while (begin < line.size() && is_blank(begin)) ++begin;
  size_t end = begin;
  while (end < line.size() && !is_blank(end)) ++end;
  const std::string_view word = line.substr(begin, end - begin);
  line.remove_prefix(end);
  return word;
}

}  // namespace lowrank
