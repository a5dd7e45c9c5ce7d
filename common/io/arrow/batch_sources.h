#pragma once

#include <memory>
#include <optional>
#include <vector>

#include <arrow/io/interfaces.h>
#include <arrow/record_batch.h>
#include <arrow/result.h>

namespace lowrank {

// Record batches from a file. ColumnarFile describes these calls.
class BatchSource {
 public:
  virtual ~BatchSource() = default;

  const std::shared_ptr<arrow::Schema>& schema() const { return schema_; }
  virtual int64_t group_count() const = 0;
  virtual std::optional<int64_t> RowsBefore(int64_t group) const = 0;
  virtual arrow::Status Start(const std::vector<int>& columns, int64_t begin, int64_t end,
                              int64_t slab_rows) = 0;
  // Null at the end.
  virtual arrow::Result<std::shared_ptr<arrow::RecordBatch>> Next() = 0;

 protected:
  std::shared_ptr<arrow::Schema> schema_;
};

// An error of our own, whose message is complete. Arrow's readers never use this code.
template <typename... Args>
arrow::Status Refusal(Args&&... args) {
  return arrow::Status::ExecutionError(std::forward<Args>(args)...);
}

using ArrowInput = std::shared_ptr<arrow::io::RandomAccessFile>;

// Parquet, or else Arrow IPC in the file or the stream form.
arrow::Result<std::unique_ptr<BatchSource>> OpenBatches(const ArrowInput& file, bool is_parquet);

}  // namespace lowrank
