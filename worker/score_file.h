#pragma once

#include <memory>

#include "common/core/engine/summary.h"
#include "common/io/formats/row_reader.h"
#include "common/io/storage/data_directory.h"
#include "worker/batch_feed.h"

namespace lowrank {

// The .npy file that a WriteFold makes of one input. Threads write their batches in any order, each
// at its rows' place, and the file appears only on Commit.
class ScoreFile {
 public:
  // `input` is a whole file, and its scores are `width` wide.
  static absl::StatusOr<ScoreFile> Create(const v1::RoundPlan& plan, const v1::Split& input,
                                          int64_t width, const DataDirectory& directory);

  // The input, in up to `count` splits whose rows know their places in the file.
  SplitSource Splits(int64_t count) const;
  // For one thread. Its summary counts the rows that it wrote.
  std::unique_ptr<Summarizer> MakeWriter() const;

  absl::Status Commit(int64_t rows, Durability durability);

  const std::string& path() const { return path_; }
  bool replaces_file() const { return replaces_file_; }

 private:
  class Writer;

  v1::Split input_;
  FileShape input_shape_;
  std::string path_;
  bool replaces_file_ = false;
  int64_t width_ = 0;
  std::unique_ptr<WritableFile> out_;
};

}  // namespace lowrank
