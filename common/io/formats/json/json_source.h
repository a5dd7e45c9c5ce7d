#pragma once

#include <memory>
#include <string_view>

#include "common/io/formats/text/line_reader.h"

namespace lowrank {

// The text of each row in a JSON file. Rows are lines, the elements of an array, or objects that
// each take several lines. Only lines can be read in ranges. Not thread-safe.
class JsonSource {
 public:
  static absl::StatusOr<std::unique_ptr<JsonSource>> Open(const InputFile& input);
  virtual ~JsonSource() = default;

  // These are as in LineReader.
  virtual absl::StatusOr<Line> Next() = 0;
  virtual absl::Status AtLine(const absl::Status& status, std::string_view column) const = 0;
  virtual int64_t position() const = 0;
  virtual int64_t bytes_read() const = 0;
  virtual int64_t estimated_size() const = 0;

  // Null unless the rows are lines.
  virtual LineReader* lines() { return nullptr; }
};

}  // namespace lowrank
