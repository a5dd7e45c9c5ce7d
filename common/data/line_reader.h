#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string_view>

#include "common/data/byte_source.h"

namespace lowrank {

// The lines of a text file, or of a range of its bytes. A line belongs to the range in which it
// starts. Lines end in LF or CRLF or, if the first one does, in CR. A UTF-8 byte-order mark is
// passed over.
class LineReader {
 public:
  static absl::StatusOr<LineReader> Open(std::unique_ptr<ByteSource> source);

  // The next line without its end, valid until the next call; nothing after the last.
  absl::StatusOr<std::optional<std::string_view>> Next();
  // Makes Next return the same line again.
  void PutBack() { unskipped_ = 0; }

  // The size of a seekable file, and otherwise 0.
  int64_t extent() const { return source_->seekable() ? source_->size() : 0; }
  int64_t estimated_size() const { return source_->estimated_size(); }
  // Limits reading to the lines that start in [begin, end) and have not been read yet.
  absl::Status Restrict(int64_t begin, int64_t end);

  // Of the line last returned, counting from 1. Within a range this rereads the file up to that
  // line, so it is for error messages.
  int64_t LineNumber() const;
  // Puts "line 3: " or "line 3, " before an error about that line or its "column ...".
  absl::Status OnThisLine(const absl::Status& status) const;
  int64_t bytes_read() const { return source_->stored_position() - begin_; }

 private:
  LineReader(std::unique_ptr<ByteSource> source, char terminator)
      : source_(std::move(source)), terminator_(terminator) {}
  void SkipReturnedLine();

  std::unique_ptr<ByteSource> source_;
  char terminator_;
  size_t unskipped_ = 0;  // The length of the line last returned, which is still in the buffer.
  int64_t lines_skipped_ = 0;
  int64_t begin_ = 0;
  int64_t end_ = INT64_MAX;
};

}  // namespace lowrank
