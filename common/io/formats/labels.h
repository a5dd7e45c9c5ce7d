// Files with a label for each row of another: .npy or IDX arrays, or text with one to a line.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>

#include "common/io/storage/input_file.h"
#include "lowrank/v1/reading.pb.h"

namespace lowrank {

class LabelReader {
 public:
  static absl::StatusOr<std::unique_ptr<LabelReader>> Open(const InputFile& input);

  virtual ~LabelReader() = default;
  // Nothing at the end. A header comes as a label.
  virtual absl::StatusOr<std::optional<std::string>> Next() = 0;
  virtual std::optional<int64_t> stated_count() const { return std::nullopt; }
};

absl::StatusOr<v1::LabelCount> CountLabels(const InputFile& input);

// `rows` counts those that were dropped too.
absl::Status CheckLabelCount(const std::string& path, const v1::LabelCount& labels, int64_t rows);

}  // namespace lowrank
