#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "common/io/formats/text/fields.h"
#include "common/io/formats/text/numbers.h"

namespace lowrank {

// The first lines of a file, from which its form is settled.
struct TextSample {
  // Passes over `skipped` lines first.
  static absl::StatusOr<TextSample> Read(const InputFile& input, int64_t skipped);

  int64_t first_line = 1;
  std::vector<std::string> lines;
  std::string_view encoding;  // Empty for UTF-8.
  bool is_whole = false;
};

struct Record {
  int64_t line = 0;  // Its first, counting from 1.
  std::string text;
  Fields fields;            // In UTF-8.
  std::vector<Cell> cells;  // One for each field.

  int64_t width() const { return std::ssize(fields); }
  int64_t Count(Cell kind) const;
  // Without the empty fields at its end.
  int64_t filled_width() const;
  bool is_comment() const {
    return MayBeComment(text) && (Count(Cell::kNumber) == 0 || text.starts_with("# "));
  }
};

// Without blank lines, and without a last record that the sample cuts short.
std::vector<Record> RecordsOf(const TextSample& sample, const Dialect& dialect);

}  // namespace lowrank
