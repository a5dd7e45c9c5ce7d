#pragma once

#include <string>
#include <string_view>

#include "common/io/formats/row_reader.h"
#include "tests/support/matrices.h"
#include "tests/support/seeded.h"
#include "tests/support/status_matchers.h"
#include "tests/support/temp_dir.h"

namespace lowrank {

inline absl::Status AppendRows(RowReader& reader, int64_t batch_rows, Matrix& rows) {
  for (Batch batch; true;) {
    RETURN_IF_ERROR(reader.Next(batch_rows, batch));
    if (batch.rows() == 0) return absl::OkStatus();
    rows.conservativeResize(rows.rows() + batch.rows(), batch.cols());
    rows.bottomRows(batch.rows()) = ToMatrix(batch.view());
  }
}

inline OpenedReader OpenPath(const std::string& path, const ReadRequest& request = {}) {
  return OpenRows(Must(InputFile::Open(path)), request);
}

inline absl::StatusOr<Matrix> ReadAll(std::string_view bytes,
                                      const v1::InputOptions& options = {}) {
  ASSIGN_OR_RETURN(const auto reader,
                   OpenPath(TempDir().Write("data", bytes), {.options = options}));
  Matrix rows;
  RETURN_IF_ERROR(AppendRows(*reader, 2, rows));
  return rows;
}

// As a job does: one reader finds the layout, and others read a range or several.
inline absl::StatusOr<Matrix> ReadInRandomRanges(const std::string& path, Dice& dice,
                                                 const v1::InputOptions& options = {}) {
  ASSIGN_OR_RETURN(auto reader, OpenPath(path, {.options = options, .for_splits = true}));
  const FileShape shape = reader->shape();
  Matrix rows;
  if (shape.extent == 0) RETURN_IF_ERROR(AppendRows(*reader, dice.Between(1, 9), rows));
  for (int64_t begin = 0, end = 0; begin < shape.extent; begin = end) {
    end = std::min(shape.extent,
                   begin + dice.OneOf({1, 2, 3, 17, 100, 1000}) * (1 + shape.extent / 5000));
    if (shape.unit == FileShape::Unit::kRows || dice.Between(0, 3) == 0) {
      ASSIGN_OR_RETURN(
          reader, OpenPath(path, {.options = options, .for_splits = true, .layout = shape.layout}));
    }
    RETURN_IF_ERROR(reader->Restrict(begin, end));
    RETURN_IF_ERROR(AppendRows(*reader, dice.Between(1, 9), rows));
  }
  return rows;
}

}  // namespace lowrank
