#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "common/io/formats/text/sample.h"
#include "lowrank/v1/input.pb.h"

namespace lowrank {

// What the first lines of delimited text tell.
struct TextHead {
  static absl::StatusOr<TextHead> Read(const InputFile& input, const v1::InputOptions& options);

  Dialect dialect;  // Its decimal mark is yet to be settled.
  std::string_view encoding;
  int64_t width = 0;  // 0 if the file holds nothing.

  std::optional<Record> header;
  // The lines from the header to the rows, which recur where files were joined.
  std::vector<Record> repeatable;
  std::vector<std::string> names;  // Empty, or `width` of them.
  std::vector<int64_t> indexes;    // The leading columns without names, as pandas and R write them.
  // Those that have no name, and are empty in every sampled row.
  std::vector<int64_t> blank_columns;

  int64_t lines_above = 0;   // The first row.
  int64_t title_lines = 0;   // Those of them that are neither blank nor the header.
  std::vector<Record> rows;  // Those of the sample.
  bool has_all_rows = false;
  std::vector<std::string> warnings;
};

// Opens the file at its first row.
absl::StatusOr<LineReader> OpenBody(const InputFile& input, const TextHead& head);

}  // namespace lowrank
