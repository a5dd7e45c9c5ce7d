#include "common/io/arrow/batch_sources.h"

#include <numeric>

#include <arrow/buffer.h>
#include <arrow/ipc/reader.h>
#include <parquet/arrow/reader.h>
#include <parquet/arrow/schema.h>
#include <parquet/file_reader.h>
#include <parquet/metadata.h>

#include "common/io/arrow/joined_files.h"

namespace lowrank {
namespace {

using BatchResult = arrow::Result<std::shared_ptr<arrow::RecordBatch>>;

arrow::Status RefuseIf(const arrow::Result<bool>& is_joined, std::string_view format) {
  ARROW_RETURN_NOT_OK(is_joined);
  if (!*is_joined) return arrow::Status::OK();
  return Refusal("it is several ", format,
                 " files joined together; keep each in a file of its own");
}

void AddLeaves(const parquet::arrow::SchemaField& field, std::vector<int>& leaves) {
  if (field.is_leaf()) leaves.push_back(field.column_index);
  for (const parquet::arrow::SchemaField& child : field.children) AddLeaves(child, leaves);
}

class ParquetSource final : public BatchSource {
 public:
  arrow::Status Open(const ArrowInput& file) {
    // Pages are read as they are needed, and not a whole row group at once.
    parquet::ReaderProperties pages(arrow::default_memory_pool());
    pages.enable_buffered_stream();
    pages.set_page_checksum_verification(true);
    parquet::ArrowReaderProperties arrays(/*use_threads=*/false);
    arrays.set_pre_buffer(false);
    parquet::arrow::FileReaderBuilder builder;
    ARROW_RETURN_NOT_OK(builder.Open(file, pages));
    ARROW_ASSIGN_OR_RAISE(
        file_, builder.memory_pool(arrow::default_memory_pool())->properties(arrays)->Build());
    const std::shared_ptr<parquet::FileMetaData> metadata = file_->parquet_reader()->metadata();
    ARROW_RETURN_NOT_OK(RefuseIf(IsJoinedParquet(*file, *metadata), "Parquet"));
    for (int group = 0; group < metadata->num_row_groups(); ++group) {
      const int64_t rows = metadata->RowGroup(group)->num_rows();
      if (rows < 0 || rows > INT64_MAX / 2 - rows_before_.back())
        return arrow::Status::Invalid("a row group's size is impossible");
      rows_before_.push_back(rows_before_.back() + rows);
    }
    return file_->GetSchema(&schema_);
  }

  int64_t group_count() const override { return std::ssize(rows_before_) - 1; }
  std::optional<int64_t> RowsBefore(int64_t group) const override { return rows_before_.at(group); }

  arrow::Status Start(const std::vector<int>& columns, int64_t begin, int64_t end,
                      int64_t slab_rows) override {
    std::vector<int> leaves, groups(end - begin);
    for (const int column : columns) AddLeaves(file_->manifest().schema_fields.at(column), leaves);
    std::iota(groups.begin(), groups.end(), begin);
    batches_.reset();
    file_->set_batch_size(slab_rows);
    return groups.empty() ? arrow::Status::OK()
                          : file_->GetRecordBatchReader(groups, leaves).Value(&batches_);
  }

  BatchResult Next() override { return batches_ ? batches_->Next() : nullptr; }

 private:
  std::unique_ptr<parquet::arrow::FileReader> file_;
  std::vector<int64_t> rows_before_ = {0};
  std::unique_ptr<arrow::RecordBatchReader> batches_;
};

class IpcSource final : public BatchSource {
 public:
  arrow::Status Open(const ArrowInput& file) {
    input_ = file;
    constexpr std::string_view kFileMagic = "ARROW1";
    ARROW_ASSIGN_OR_RAISE(const auto start, input_->ReadAt(0, kFileMagic.size()));
    is_stream_ = start->ToString() != kFileMagic;
    if (!is_stream_) ARROW_RETURN_NOT_OK(RefuseIf(IsJoinedIpc(*input_), "Arrow"));
    ARROW_RETURN_NOT_OK(Start({}, 0, 0, 0));
    schema_ = is_stream_ ? stream_->schema() : file_->schema();
    return arrow::Status::OK();
  }

  int64_t group_count() const override { return is_stream_ ? 0 : file_->num_record_batches(); }
  std::optional<int64_t> RowsBefore(int64_t) const override { return std::nullopt; }

  arrow::Status Start(const std::vector<int>& columns, int64_t begin, int64_t end,
                      int64_t) override {
    options_.use_threads = false;
    options_.included_fields = columns;
    next_ = begin;
    end_ = end;
    if (!is_stream_) return arrow::ipc::RecordBatchFileReader::Open(input_, options_).Value(&file_);
    ARROW_ASSIGN_OR_RAISE(size_, input_->GetSize());
    ARROW_ASSIGN_OR_RAISE(bytes_, arrow::io::RandomAccessFile::GetStream(input_, 0, size_));
    return arrow::ipc::RecordBatchStreamReader::Open(bytes_, options_).Value(&stream_);
  }

  BatchResult Next() override {
    if (!is_stream_ && next_ == end_) return nullptr;
    ARROW_ASSIGN_OR_RAISE(auto batch, is_stream_
                                          ? NextOfStreams()
                                          : file_->ReadRecordBatch(static_cast<int>(next_++)));
    // Its offsets are the file's own, and unchecked until now.
    if (batch) ARROW_RETURN_NOT_OK(batch->ValidateFull());
    return batch;
  }

 private:
  // Another stream may follow the end mark of one, as when files are joined with `cat`.
  BatchResult NextOfStreams() {
    while (true) {
      ARROW_ASSIGN_OR_RAISE(auto batch, stream_->Next());
      ARROW_ASSIGN_OR_RAISE(const int64_t offset, bytes_->Tell());
      if (batch || offset == size_) return batch;
      // Its schema is compared whole, which a reader of only some columns would not show.
      ARROW_ASSIGN_OR_RAISE(const auto rest,
                            arrow::io::RandomAccessFile::GetStream(input_, offset, size_ - offset));
      const auto next = arrow::ipc::RecordBatchStreamReader::Open(rest);
      if (!next.ok() || !(*next)->schema()->Equals(*schema_)) {
        return Refusal("what follows the Arrow stream at byte ", offset,
                       " is not a stream of the same columns; keep it in a file of its own");
      }
      ARROW_ASSIGN_OR_RAISE(stream_, arrow::ipc::RecordBatchStreamReader::Open(bytes_, options_));
    }
  }

  ArrowInput input_;
  arrow::ipc::IpcReadOptions options_ = arrow::ipc::IpcReadOptions::Defaults();
  bool is_stream_ = false;
  std::shared_ptr<arrow::ipc::RecordBatchFileReader> file_;
  int64_t size_ = 0;
  std::shared_ptr<arrow::io::InputStream> bytes_;  // Which stream_ reads.
  std::shared_ptr<arrow::ipc::RecordBatchStreamReader> stream_;
  int64_t next_ = 0;
  int64_t end_ = 0;
};

template <typename Source>
arrow::Result<std::unique_ptr<BatchSource>> OpenAs(const ArrowInput& file) {
  auto source = std::make_unique<Source>();
  ARROW_RETURN_NOT_OK(source->Open(file));
  return source;
}

}  // namespace

arrow::Result<std::unique_ptr<BatchSource>> OpenBatches(const ArrowInput& file, bool is_parquet) {
  return is_parquet ? OpenAs<ParquetSource>(file) : OpenAs<IpcSource>(file);
}

}  // namespace lowrank
