#pragma once

#include <memory>

#include "common/io/formats/row_reader.h"

namespace lowrank {

// A base for readers that change another's batches.
class ForwardingReader : public RowReader {
 public:
  explicit ForwardingReader(std::unique_ptr<RowReader> source) : source_(std::move(source)) {}

  const FileShape& shape() const override { return source_->shape(); }
  absl::Status Restrict(int64_t begin, int64_t end) override {
    return source_->Restrict(begin, end);
  }
  std::span<const std::string> kept() const override { return source_->kept(); }
  ReadStats TakeReadStats() override { return source_->TakeReadStats(); }
  int64_t bytes_read() const override { return source_->bytes_read(); }

 protected:
  const std::unique_ptr<RowReader> source_;
};

}  // namespace lowrank
