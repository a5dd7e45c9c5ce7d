#include "common/io/formats/array/vecs_reader.h"

#include <algorithm>
#include <cstring>

#include "common/base/text.h"

namespace lowrank {
namespace {

int32_t WidthAt(const char* bytes) {
  int32_t width = 0;
  std::memcpy(&width, bytes, sizeof width);
  return width;
}

class VecsReader final : public RowReader {
 public:
  VecsReader(std::unique_ptr<ByteSource> source, FileShape shape, int64_t record_bytes)
      : source_(std::move(source)), shape_(std::move(shape)), record_bytes_(record_bytes) {}

  const FileShape& shape() const override { return shape_; }
  int64_t bytes_read() const override {
    return source_->stored_position() - begin_ * record_bytes_;
  }

  absl::Status Restrict(int64_t begin, int64_t end) override {
    if (begin < 0 || begin > end || end > shape_.extent)
      return InvalidArgument("rows {} to {} lie outside the file", begin, end);
    begin_ = next_ = begin;
    end_ = end;
    source_->Seek(begin * record_bytes_);
    return absl::OkStatus();
  }

  absl::Status Next(int64_t max_rows, Batch& batch) override {
    constexpr int64_t kMaxBytes = int64_t{1} << 30;
    const int64_t value_bytes = record_bytes_ - int64_t{sizeof(int32_t)};
    batch.Reset(shape_.dtype, std::min({max_rows, end_ - next_, kMaxBytes / record_bytes_}),
                shape_.features, next_);
    int64_t rows = 0;
    for (; rows < batch.rows(); ++rows, ++next_) {
      ASSIGN_OR_RETURN(const std::string_view record, source_->Peek(record_bytes_));
      if (record.empty()) break;
      if (std::ssize(record) < record_bytes_)
        return DataLoss("the file is truncated in row {}; copy it again", next_ + 1);
      if (WidthAt(record.data()) != shape_.features) {
        return InvalidArgument("row {} has {} values, and the first has {}; all must have the same",
                               next_ + 1, WidthAt(record.data()), shape_.features);
      }
      std::memcpy(batch.values<char>() + rows * value_bytes, record.data() + sizeof(int32_t),
                  value_bytes);
      source_->Skip(record_bytes_);
    }
    batch.Truncate(rows);
    return absl::OkStatus();
  }

 private:
  const std::unique_ptr<ByteSource> source_;
  const FileShape shape_;
  const int64_t record_bytes_;
  int64_t begin_ = 0;
  int64_t next_ = 0;
  int64_t end_ = INT64_MAX;
};

}  // namespace

OpenedReader OpenVecs(std::unique_ptr<ByteSource> source, DType dtype) {
  ASSIGN_OR_RETURN(const std::string_view start, source->Peek(sizeof(int32_t)));
  FileShape shape;
  shape.dtype = dtype;
  shape.features = start.size() < sizeof(int32_t) ? 0 : WidthAt(start.data());
  if (shape.features < 1 || shape.features > kMaxFeatures)
    return InvalidArgument("it does not begin with a row's width; see --format");
  const int64_t record_bytes = int64_t{sizeof(int32_t)} + shape.features * SizeOf(dtype);
  shape.estimated_rows = source->estimated_size() / record_bytes;
  if (source->seekable()) {
    if (source->size() % record_bytes != 0) {
      return DataLoss("its {} are not whole rows of {}; it is truncated, or of another --format",
                      Counted(source->size(), "byte"), Counted(shape.features, "value"));
    }
    shape.rows = shape.extent = shape.estimated_rows;
  }
  return std::make_unique<VecsReader>(std::move(source), std::move(shape), record_bytes);
}

}  // namespace lowrank
