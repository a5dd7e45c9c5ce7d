#pragma once

#include <optional>

#include "common/io/formats/row_reader.h"
#include "lowrank/v1/input.pb.h"
#include "lowrank/v1/model.pb.h"
#include "server/coordinator/files/file_catalog.h"

namespace lowrank {

// Accounts for every row of a job's files: used, dropped or of weight 0. Not thread-safe.
class RowAudit {
 public:
  // The catalog is frozen. With `adds_rows`, earlier versions bring enough rows of their own.
  static absl::StatusOr<RowAudit> Begin(const FileCatalog& catalog, const v1::InputOptions& input,
                                        bool adds_rows);

  // How many rows a round will use, if that is known.
  std::optional<int64_t> usable_rows() const { return usable_rows_; }

  // After a round over all the rows, which used `used` of them.
  absl::Status Check(int64_t used, const ReadStats& stats);

  // Adds the counts, and the notes and warnings about them.
  void Describe(v1::ModelInfo& info) const;

 private:
  v1::InputOptions input_;
  bool adds_rows_ = false;
  std::optional<v1::LabelCount> labels_;
  std::optional<int64_t> all_rows_;
  std::optional<int64_t> usable_rows_;
  ReadStats stats_;  // Of the last round.
};

}  // namespace lowrank
