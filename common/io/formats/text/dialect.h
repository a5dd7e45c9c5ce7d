#pragma once

namespace lowrank {

// As a delimiter: any run of blanks and tabs.
inline constexpr char kBlanks = ' ';

struct Dialect {
  char delimiter = ',';
  char decimal = '.';
  bool has_quotes = true;
  bool has_backslash_escapes = false;  // \" within quotes, as Spark writes it, besides "".
};

}  // namespace lowrank
