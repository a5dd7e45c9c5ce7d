#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "common/core/data/sparse.h"
#include "common/io/formats/columns.h"
#include "common/io/formats/na_values.h"
#include "common/io/formats/text/line_reader.h"

namespace lowrank {

// Reads a text format that states its columns and has a row on each line. A subclass splits lines.
// The rows are sparse if the shape has `nonzeros`.
class FieldReader : public RowReader {
 public:
  absl::Status Next(int64_t max_rows, Batch& batch) final;
  int64_t bytes_read() const final { return lines_.bytes_read(); }

 protected:
  struct Field {
    int64_t column;
    std::string_view text;
  };

  // `lines` is at the first row, and `charge` covers the schema.
  FieldReader(LineReader lines, Schema schema, const Selection& selection, FileShape shape,
              const v1::InputOptions& options, MemoryCharge charge);

  // Adds the line's fields, each column at most once. The others are 0. False for a line that is
  // not a row.
  virtual absl::StatusOr<bool> Split(std::string_view line, std::vector<Field>& fields) = 0;

  absl::Status Seek(int64_t begin, int64_t end) final { return lines_.Restrict(begin, end); }

  const Schema schema_;

 private:
  absl::StatusOr<double> ParseField(const Field& field) const;
  // `dense` is the row's zeros, or null for a sparse row.
  absl::Status AddRow(double* dense);

  const MemoryCharge charge_;
  LineReader lines_;
  const std::vector<int32_t> slots_;
  const std::vector<int64_t> kept_columns_;
  const bool has_weight_;
  const MissingPolicy missing_policy_;
  const NaValues na_values_;
  std::vector<Field> fields_;
  std::vector<double> weights_;
  SparseBuilder sparse_;
};

}  // namespace lowrank
