// Writing rows as .npy or CSV.
#pragma once

#include <memory>
#include <span>
#include <string>
#include <vector>

#include "common/core/data/batch.h"

namespace lowrank {

// The columns of an output: float32 or float64, after any that are kept as text.
struct OutputShape {
  DType dtype;
  int64_t cols;
  // In CSV they have these names, or else prefix1, prefix2, ...
  std::string name_prefix;
  std::vector<std::string> names = {};
  std::vector<std::string> kept_names = {};  // Only for CSV.
};

// Errors name the output. A file appears only when Finish succeeds.
class RowWriter {
 public:
  virtual ~RowWriter() = default;

  // `batch` must have the type and width of the OutputShape. `kept` has its cells, row by row.
  virtual absl::Status Write(const BatchView& batch, std::span<const std::string> kept) = 0;
  virtual absl::Status Finish() = 0;
};

absl::Status ValidateOutputPath(const std::string& path);

// `path` ends in .npy or .csv, or is "-" for CSV on standard output.
absl::StatusOr<std::unique_ptr<RowWriter>> CreateRowWriter(const std::string& path,
                                                           const OutputShape& shape);

}  // namespace lowrank
