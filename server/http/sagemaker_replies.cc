#include "server/http/sagemaker_replies.h"

#include <algorithm>

#include <fmt/format.h>

#include "common/base/text.h"
#include "common/core/data/stack.h"
#include "common/core/engine/scores.h"
#include "common/io/formats/array/recordio_reader.h"
#include "common/io/formats/media_type.h"
#include "lowrank/v1/recordio.pb.h"
#include "server/http/json_rows.h"

namespace lowrank {
namespace {

Batch Mirrored(const BatchView& rows) {
  Batch copy = CopyOf(rows);
  copy.Renumber(rows.first_row);
  const auto reverse = [&](auto* values) {
    for (int64_t i = 0; i < rows.rows; ++i)
      std::reverse(values + i * rows.cols, values + (i + 1) * rows.cols);
  };
  rows.dtype == DType::kFloat32 ? reverse(copy.values<float>()) : reverse(copy.values<double>());
  return copy;
}

}  // namespace

absl::StatusOr<SageMakerReply> SageMakerReply::For(std::string_view accept) {
  const std::vector offers = {kJsonType, kJsonLinesType, kRecordIoType, kCsvType};
  if (const auto type = Negotiate(accept, offers)) return SageMakerReply(*type);
  return WithHttpStatus(406, InvalidArgument("Accept is {}; it must allow one of {}",
                                             Quoted(accept), fmt::join(offers, ", ")));
}

SageMakerReply::SageMakerReply(std::string_view type)
    : type_(type), body_(type == kJsonType ? R"({"projections":[)" : "") {}

absl::Status SageMakerReply::Add(const BatchView& scores) {
  const Batch mirrored = Mirrored(scores);
  const BatchView& rows = mirrored.view();
  if (type_ == kRecordIoType) return AddRecords(rows);
  for (int64_t i = 0; i < rows.rows; ++i) {
    if (type_ == kJsonType && rows.first_row + i > 0) body_ += ',';
    if (type_ != kCsvType) body_ += R"({"projection":[)";
    AppendNumbers(rows, i, body_);
    if (type_ != kCsvType) body_ += "]}";
    if (type_ != kJsonType) body_ += '\n';
  }
  return absl::OkStatus();
}

// Each record is whole, since the Python SDK cannot put parts together.
absl::Status SageMakerReply::AddRecords(const BatchView& rows) {
  Batch wide, narrow;
  ASSIGN_OR_RETURN(const BatchView singles,
                   ToScores(AsFloat64(rows, wide), DType::kFloat32, narrow));
  v1::SageMakerRecord record;
  auto& values = *(*record.mutable_label())["projection"].mutable_floats()->mutable_values();
  for (int64_t i = 0; i < rows.rows; ++i) {
    const float* row = singles.values<float>() + i * rows.cols;
    values.Assign(row, row + rows.cols);
    const auto length = static_cast<uint32_t>(record.ByteSizeLong());
    (body_ += kRecordIoMagic).append(reinterpret_cast<const char*>(&length), sizeof length);
    record.AppendToString(&body_);
    body_.append(-length % 4, '\0');
  }
  return absl::OkStatus();
}

HttpReply SageMakerReply::Finish() && {
  if (type_ == kJsonType) body_ += "]}\n";
  return {std::string(type_), std::move(body_)};
}

}  // namespace lowrank
