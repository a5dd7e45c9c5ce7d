#include <algorithm>
#include <cstring>

#include "common/core/data/sparse.h"
#include "common/io/formats/readers.h"
#include "lowrank/v1/recordio.pb.h"

namespace lowrank {
namespace {

// A record's bytes, with the charge for them and for the message that they become.
struct Payload {
  absl::Status Charge(int64_t record_bytes) {
    constexpr int64_t kExpansion = 10;  // The copy, and a number of 8 bytes for each varint of one.
    return charge.GrowTo(kExpansion * record_bytes, {"parsing one record"});
  }

  MemoryCharge charge;
  std::string bytes = {};
};

// Puts the next record together. MXNet's writer cuts one wherever it holds the magic. Gives the
// number of bytes that it takes, without skipping them, or 0 at the end.
absl::StatusOr<size_t> PeekRecord(ByteSource& source, Payload* payload) {
  constexpr size_t kHeaderBytes = 8, kMaxRecordBytes = size_t{1} << 30;
  enum Part { kWhole, kFirst, kMiddle, kLast };
  if (payload != nullptr) payload->bytes.clear();
  for (size_t taken = 0; true;) {
    ASSIGN_OR_RETURN(std::string_view ahead, source.Peek(taken + kHeaderBytes));
    if (ahead.empty()) return 0;
    uint32_t word = 0;
    if (ahead.size() >= taken + kHeaderBytes) std::memcpy(&word, ahead.data() + taken + 4, 4);
    const uint32_t part = word >> 29, length = word & ((1U << 29) - 1);
    const size_t end = taken + kHeaderBytes + (size_t{length} + 3) / 4 * 4;
    if (!ahead.substr(taken).starts_with(kRecordIoMagic.substr(0, ahead.size() - taken)) ||
        part > kLast || (part >= kMiddle && taken == 0) || end > kMaxRecordBytes) {
      return DataLoss("no record starts at byte {}; the file is damaged, or not RecordIO",
                      source.position() + taken);
    }
    // A length is believed only as far as the file's size bears it out.
    if (payload != nullptr && source.seekable())
      RETURN_IF_ERROR(
          payload->Charge(std::min(static_cast<int64_t>(end), source.size() - source.position())));
    ASSIGN_OR_RETURN(ahead, source.Peek(end));
    if (ahead.size() < end)
      return DataLoss("the file is truncated in the record at byte {}; copy it again",
                      source.position());
    if (payload != nullptr) {
      RETURN_IF_ERROR(payload->Charge(static_cast<int64_t>(end)));
      (payload->bytes += taken > 0 ? kRecordIoMagic : "") +=
          ahead.substr(taken + kHeaderBytes, length);
    }
    taken = end;
    if (part == kWhole || part == kLast) return taken;
  }
}

// Calls visit(tensor, dtype) for the row in a payload.
template <typename Visit>
absl::Status VisitRow(const Payload& payload, v1::SageMakerRecord& record, Visit visit) {
  if (!record.ParseFromString(payload.bytes))
    return DataLoss("it is not one of SageMaker's Records");
  if (const auto found = record.features().find("values"); found != record.features().end()) {
    const v1::SageMakerRecord::Feature& row = found->second;
    if (row.has_floats()) return visit(row.floats(), DType::kFloat32);
    if (row.has_doubles()) return visit(row.doubles(), DType::kFloat64);
    if (row.has_integers()) return visit(row.integers(), DType::kInt32);
  }
  return InvalidArgument("it has no tensor of numbers in features[\"values\"]");
}

// Empty unless it has one number.
std::string LabelOf(const v1::SageMakerRecord& record) {
  const auto found = record.label().find("values");
  if (found == record.label().end()) return "";
  const auto spelled = [](const auto& tensor) {
    return tensor.values_size() == 1 ? fmt::format("{}", tensor.values(0)) : "";
  };
  return spelled(found->second.floats()) + spelled(found->second.doubles()) +
         spelled(found->second.integers());
}

// A sparse row of zeros has only its shape.
template <typename Tensor>
bool IsSparse(const Tensor& row) {
  return !row.keys().empty() || (row.values().empty() && !row.shape().empty());
}

template <typename Tensor>
uint64_t WidthOf(const Tensor& row) {
  if (!IsSparse(row)) return row.values_size();
  return row.shape_size() == 1 ? row.shape(0) : 0;
}

class RecordIoReader final : public RowReader {
 public:
  RecordIoReader(std::unique_ptr<ByteSource> source, FileShape shape)
      : RowReader(std::move(shape)),
        source_(std::move(source)),
        payload_{MemoryCharge(source_->memory())} {}

  int64_t bytes_read() const override { return source_->stored_position() - begin_; }

  absl::Status Next(int64_t max_rows, Batch& batch) override {
    constexpr int64_t kMaxSparseValues = int64_t{1} << 20;
    if (!shape_.nonzeros) {
      max_rows = std::min(max_rows, kMaxFeatures / shape_.features);
      batch.Reset(shape_.dtype, max_rows, shape_.features, rows_read_);
    }
    sparse_.Clear();
    std::vector<std::string> labels;
    int64_t rows = 0;
    for (; rows < max_rows && source_->position() < end_ && sparse_.size() < kMaxSparseValues;
         ++rows) {
      ASSIGN_OR_RETURN(const size_t bytes, PeekRecord(*source_, &payload_));
      if (bytes == 0) break;
      const absl::Status added = VisitRow(payload_, record_, [&](const auto& row, DType dtype) {
        return Add(row, dtype, rows, batch);
      });
      if (!added.ok()) return At(fmt::format("the record at byte {}", source_->position()), added);
      if (shape_.has_labels) labels.push_back(LabelOf(record_));
      source_->Skip(bytes);
    }
    shape_.nonzeros ? sparse_.CopyTo(batch, shape_.dtype, shape_.features, rows_read_)
                    : batch.Truncate(rows);
    if (shape_.has_labels) std::ranges::move(labels, batch.AddLabels());
    rows_read_ += rows;
    return absl::OkStatus();
  }

 protected:
  absl::Status Seek(int64_t begin, int64_t end) override {
    begin_ = NextRecordStart(shape_, begin);
    end_ = NextRecordStart(shape_, end);
    source_->Seek(begin_);
    return absl::OkStatus();
  }

 private:
  template <typename Tensor>
  absl::Status Add(const Tensor& row, DType dtype, int64_t place, Batch& batch) {
    const auto width = static_cast<uint64_t>(shape_.features);
    if (WidthOf(row) != width)
      return InvalidArgument("it has {} values, and the first has {}; all must have the same",
                             WidthOf(row), width);
    if (ScoreType(dtype) != shape_.dtype)
      return InvalidArgument("its type differs from the first record's; write them all alike");
    const bool is_sparse = IsSparse(row);
    if (is_sparse && (row.keys_size() != row.values_size() ||
                      std::ranges::any_of(row.keys(), [&](uint64_t key) { return key >= width; })))
      return DataLoss("its keys do not fit its values and its shape");
    if (shape_.nonzeros) {
      RETURN_IF_ERROR(ChargeEntries(sparse_.size() + row.values_size()));
      for (int at = 0; at < row.values_size(); ++at)
        sparse_.Add(is_sparse ? static_cast<int64_t>(row.keys(at)) : at, row.values(at));
      sparse_.EndRow();
      return absl::OkStatus();
    }
    const auto fill = [&](auto* out) {
      if (!is_sparse) return void(std::copy(row.values().begin(), row.values().end(), out));
      std::fill_n(out, width, 0);
      for (int at = 0; at < row.values_size(); ++at) out[row.keys(at)] += row.values(at);
    };
    shape_.dtype == DType::kFloat32 ? fill(batch.values<float>() + place * width)
                                    : fill(batch.values<double>() + place * width);
    return absl::OkStatus();
  }

  const std::unique_ptr<ByteSource> source_;
  Payload payload_;
  v1::SageMakerRecord record_;
  SparseBuilder sparse_;
  int64_t begin_ = 0;
  int64_t end_ = INT64_MAX;
};

// The Python SDK lets the magic stand within a record, so only the lengths show where they start.
absl::Status FindStarts(ByteSource& source, FileShape& shape) {
  for (shape.rows = 0; source.position() < source.size(); ++*shape.rows) {
    AddRecordStart(source.position(), source.size(), shape.layout);
    ASSIGN_OR_RETURN(const size_t bytes, PeekRecord(source, nullptr));
    if (bytes == 0) return DataLoss("the file shrank while it was read");
    source.Skip(bytes);
  }
  shape.estimated_rows = *shape.rows;
  source.Seek(0);
  return absl::OkStatus();
}

}  // namespace

OpenedReader OpenRecordIo(std::unique_ptr<ByteSource> source, const ReadRequest& request) {
  constexpr int64_t kTypicalEntryBytes = 7;
  Payload payload{MemoryCharge(source->memory())};
  v1::SageMakerRecord record;
  FileShape shape;
  ASSIGN_OR_RETURN(const size_t bytes, PeekRecord(*source, &payload));
  if (bytes == 0) return InvalidArgument("the file is empty");
  RETURN_IF_ERROR(At(
      "the first record", VisitRow(payload, record, [&](const auto& row, DType dtype) {
        const auto limit = static_cast<uint64_t>(IsSparse(row) ? kMaxSparseFeatures : kMaxFeatures);
        if (WidthOf(row) == 0 || WidthOf(row) > limit)
          return InvalidArgument(
              "its width is not from 1 to {}; a sparse row needs it as its shape", limit);
        shape.features = static_cast<int64_t>(WidthOf(row));
        shape.dtype = ScoreType(dtype);
        if (IsSparse(row)) shape.nonzeros = source->estimated_size() / kTypicalEntryBytes;
        return absl::OkStatus();
      })));
  shape.estimated_rows = source->estimated_size() / static_cast<int64_t>(bytes);
  shape.unit = FileShape::Unit::kBytes;
  shape.has_labels = request.options.reads_labels() && !LabelOf(record).empty();
  if (request.layout) {
    shape.layout = *request.layout;
  } else if (request.for_splits && source->seekable()) {
    RETURN_IF_ERROR(FindStarts(*source, shape));
  }
  if (source->seekable() && !shape.layout.record_starts().empty()) shape.extent = source->size();
  return std::make_unique<RecordIoReader>(std::move(source), std::move(shape));
}

}  // namespace lowrank
