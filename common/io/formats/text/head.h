// What is inferred about delimited text when it is opened.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "common/io/formats/columns.h"
#include "common/io/formats/text/fields.h"
#include "common/io/formats/text/sample.h"
#include "lowrank/v1/input.pb.h"
#include "lowrank/v1/reading.pb.h"

namespace lowrank {

// What the first lines of delimited text tell.
struct TextHead {
  static absl::StatusOr<TextHead> Read(const InputFile& input, const v1::InputOptions& options);

  MemoryCharge charge;  // For all this, and for choosing the columns from it.
  Dialect dialect;      // Its decimal mark is yet to be settled.
  std::string_view encoding;
  int64_t width = 0;  // 0 if the file holds nothing.

  std::optional<Record> header;
  // The lines from the header to the rows, which recur where files were joined.
  std::vector<Record> repeatable;
  // The header is 0,1,... above small whole numbers, so a line like it is more likely a row.
  bool header_may_be_row = false;
  std::vector<std::string> names;  // Empty, or `width` of them.
  std::vector<int64_t> indexes;    // The leading columns without names, as pandas and R write them.
  // Whether the first column has a name on each of several lines, as a level of pandas' has.
  bool may_have_levels = false;
  // Those that have no name, and are empty in every sampled row.
  std::vector<int64_t> blank_columns;

  int64_t lines_above = 0;   // Above the first row.
  int64_t title_lines = 0;   // Those of them that are neither blank nor the header.
  std::vector<Record> rows;  // Those of the sample.
  bool has_all_rows = false;
  std::vector<Diagnostic> warnings;
};

// What a reader keeps of the head and its columns.
int64_t ReaderBytes(const TextHead& head);

// Opens the file at its first row.
absl::StatusOr<LineReader> OpenBody(const InputFile& input, const TextHead& head);

// How the fields of delimited text become a row.
struct CsvColumns {
  // Also describes the file in `shape`, all but its decimal mark.
  static absl::StatusOr<CsvColumns> Choose(const TextHead& head, const ReadRequest& request,
                                           FileShape& shape);

  Schema schema;
  // For each column, its place in a row, or kUnread. The weight comes after the features.
  std::vector<int32_t> slots;
  std::map<int64_t, int64_t> vector_widths;  // Of the features that hold vectors as text.
  bool has_weight = false;
  std::vector<int64_t> kept;
  bool can_exclude = false;  // Whether the job could do without a feature.
  // Left out only because the first rows have nothing there.
  std::vector<int64_t> blanks;
};

// Such as 1,234, which is one number with a decimal point and another with a decimal comma.
bool IsAmbiguousNumber(std::string_view field);

// Finds what the first lines may not show, and reads on only as far as that takes:
// - the decimal mark, from the columns of numbers that are read, unless `decimal` gives it;
// - if `for_splits`, where records start, should a quoted field hold a line break.
absl::StatusOr<v1::FileLayout> ScanLayout(const InputFile& input, const TextHead& head,
                                          const CsvColumns& columns, v1::Decimal decimal,
                                          bool for_splits, std::vector<Diagnostic>& warnings);

}  // namespace lowrank
