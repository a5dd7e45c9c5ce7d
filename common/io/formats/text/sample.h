// The first lines of delimited text, and the dialect that they show.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "common/io/formats/na_values.h"
#include "common/io/formats/text/fields.h"
#include "lowrank/v1/input.pb.h"

namespace lowrank {

inline constexpr MemoryUse kSamplingText = {"splitting its first lines into fields"};

// The first lines of a file, from which its form is settled.
struct TextSample {
  // Adds the lines to `charge`, with the records that any delimiter makes of them.
  static absl::StatusOr<TextSample> Read(const InputFile& input, const v1::InputOptions& options,
                                         MemoryCharge& charge);

  int64_t first_line = 1;
  std::vector<std::string> lines;
  std::string_view encoding;  // Empty for UTF-8.
  bool is_whole = false;
  NaValues na_values = {};
};

struct Record {
  int64_t line = 0;  // Its first, counting from 1.
  std::string text;
  Fields fields;            // In UTF-8.
  std::vector<Cell> cells;  // One for each field. In a column of vectors, a vector is a number.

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

// All but the decimal mark. The delimiter is the options', that of a `sep=` line, or else the one
// that makes most lines alike and most fields numbers. A `sep=` line is taken off the sample.
Dialect ChooseDialect(TextSample& sample, const v1::InputOptions& options);

// That most of the records with a number in them have, or else the first record's.
int64_t TypicalWidth(const std::vector<Record>& records);

}  // namespace lowrank
