// Rows of numbers in delimited text: CSV, TSV and their like.
#pragma once

#include <memory>
#include <optional>

#include "common/data/byte_source.h"
#include "common/data/row_reader.h"

namespace lowrank {

// What is unset is found from the first lines.
struct CsvOptions {
  std::optional<bool> header;
  std::optional<char> delimiter;
};

absl::StatusOr<std::unique_ptr<RowReader>> OpenCsv(std::unique_ptr<ByteSource> source,
                                                   const CsvOptions& options);

}  // namespace lowrank
