#include "common/io/formats/labelling_reader.h"

#include <algorithm>

#include "common/io/formats/forwarding_reader.h"
#include "common/io/formats/labels.h"
#include "common/io/formats/read_stats.h"

namespace lowrank {
namespace {

class ColumnLabeller final : public ForwardingReader {
 public:
  explicit ColumnLabeller(std::unique_ptr<RowReader> source)
      : ForwardingReader(std::move(source)), shape_(source_->shape()) {
    shape_.has_labels = true;
  }

  const FileShape& shape() const override { return shape_; }

  absl::Status Next(int64_t max_rows, Batch& batch) override {
    RETURN_IF_ERROR(source_->Next(max_rows, batch));
    std::copy_n(kept().begin(), batch.rows(), batch.AddLabels());
    return absl::OkStatus();
  }

 private:
  FileShape shape_;
};

class FileLabeller final : public ForwardingReader {
 public:
  FileLabeller(std::unique_ptr<RowReader> source, std::unique_ptr<LabelReader> labels,
               std::string path)
      : ForwardingReader(std::move(source)),
        labels_(std::move(labels)),
        path_(std::move(path)),
        shape_(source_->shape()) {
    shape_.extent = 0;
    shape_.has_labels = true;
  }

  const FileShape& shape() const override { return shape_; }

  absl::Status Next(int64_t max_rows, Batch& batch) override {
    if (!labels_) return NotFound("--labels: {}: no such file", path_);
    RETURN_IF_ERROR(source_->Next(max_rows, batch));
    for (std::string& label : std::span(batch.AddLabels(), batch.rows())) {
      ASSIGN_OR_RETURN(std::optional<std::string> next, At(path_, labels_->Next()));
      if (!next)
        return DataLoss("{} ends before the data does; --labels needs one for each row", path_);
      label = *std::move(next);
    }
    return absl::OkStatus();
  }

 private:
  const std::unique_ptr<LabelReader> labels_;
  const std::string path_;
  FileShape shape_;
};

// With those that would be dropped.
absl::StatusOr<int64_t> CountRowsOf(const InputFile& input, ReadRequest request) {
  if (input.pipe) return InvalidArgument("--labels needs the rows in a file, and not a pipe");
  request.options.clear_reads_labels();
  ASSIGN_OR_RETURN(const auto reader, OpenRows(input, request));
  int64_t rows = 0;
  Batch batch;
  do {
    RETURN_IF_ERROR(reader->Next(DefaultBatchRows(reader->shape()), batch));
    rows += batch.rows();
  } while (batch.rows() > 0);
  const ReadStats tally = reader->TakeReadStats();
  return rows + tally.dropped_rows() + tally.weightless_rows();
}

}  // namespace

std::unique_ptr<RowReader> LabelFromColumn(std::unique_ptr<RowReader> source) {
  return std::make_unique<ColumnLabeller>(std::move(source));
}

// Only the count of rows tells a header from a first label.
OpenedReader LabelFromFile(std::unique_ptr<RowReader> source, const InputFile& input,
                           const ReadRequest& request) {
  const std::string& path = request.options.labels();
  if (request.labels == nullptr)
    return std::make_unique<FileLabeller>(std::move(source), nullptr, path);
  ASSIGN_OR_RETURN(const v1::LabelCount count, At(path, CountLabels(*request.labels)));
  const std::optional<int64_t> stated = source->shape().rows;
  ASSIGN_OR_RETURN(const int64_t rows, stated ? *stated : CountRowsOf(input, request));
  RETURN_IF_ERROR(CheckLabelCount(path, count, rows));
  ASSIGN_OR_RETURN(auto labels, At(path, LabelReader::Open(*request.labels)));
  if (count.count() > rows) RETURN_IF_ERROR(At(path, labels->Next().status()));
  return std::make_unique<FileLabeller>(std::move(source), std::move(labels), path);
}

}  // namespace lowrank
