#include "server/serving/inference_tensor.h"

#include <algorithm>
#include <array>
#include <span>
#include <utility>

#include <fmt/ranges.h>

#include "common/base/text.h"

namespace lowrank {
namespace {

using Datatype = std::pair<std::string_view, DType>;

constexpr auto kDatatypes = std::to_array<Datatype>({
    {"FP32", DType::kFloat32},
    {"FP64", DType::kFloat64},
    {"FP16", DType::kFloat16},
    {"UINT8", DType::kUint8},
    {"INT8", DType::kInt8},
    {"UINT16", DType::kUint16},
    {"INT16", DType::kInt16},
    {"UINT32", DType::kUint32},
    {"INT32", DType::kInt32},
    {"UINT64", DType::kUint64},
    {"INT64", DType::kInt64},
    {"BOOL", DType::kUint8},
});

absl::StatusOr<DType> ParseDatatype(const std::string& name) {
  const auto* found = std::ranges::find(kDatatypes, name, &Datatype::first);
  if (found != kDatatypes.end()) return found->second;
  return InvalidArgument(
      "the datatype is {}; it must be FP16, FP32, FP64, BOOL, or INT or UINT of 8 to 64 bits",
      Quoted(name));
}

absl::StatusOr<int64_t> CountRows(const inference::InferTensor& input, int64_t width) {
  const auto& shape = input.shape();
  const int first = shape.size() > 1 ? 1 : 0;
  const int64_t rows = first == 1 ? shape[0] : 1;
  int64_t values = 1;
  bool is_possible = !shape.empty() && rows >= 0 && rows <= INT64_MAX / 8 / width;
  for (int i = first; i < shape.size(); ++i)
    is_possible &= shape[i] >= 0 && !__builtin_mul_overflow(values, shape[i], &values);
  if (is_possible && values == width) return rows;
  constexpr int kMaxShown = 8;
  return InvalidArgument(
      "the shape is [{}], and the model has {}; it must be [rows, {}]",
      fmt::join(shape.begin(), shape.begin() + std::min(shape.size(), kMaxShown), ", "),
      Counted(width, "feature"), width);
}

template <typename T, typename Stored>
absl::StatusOr<BatchView> CopyContents(const google::protobuf::RepeatedField<Stored>& values,
                                       std::string_view field, BatchView rows, Batch& storage) {
  if (values.size() != rows.size())
    return InvalidArgument("the shape and datatype need {} in contents.{}_contents, and it has {}",
                           Counted(rows.size(), "value"), field, values.size());
  if constexpr (std::is_same_v<T, Stored>) {
    rows.data = values.data();
    return rows;
  }
  const auto out_of_range =
      std::ranges::find_if(values, [](Stored v) { return static_cast<T>(v) != v; });
  if (out_of_range != values.end())
    return InvalidArgument("value {} is {}, which the datatype cannot hold",
                           out_of_range - values.begin() + 1, *out_of_range);
  storage.Reset(rows.dtype, rows.rows, rows.cols);
  std::ranges::copy(values, storage.values<T>());
  return storage.view();
}

absl::StatusOr<BatchView> DecodeContents(const inference::InferTensor& input, const BatchView& rows,
                                         Batch& storage) {
  const inference::InferTensorContents& in = input.contents();
  if (input.datatype() == "BOOL")
    return CopyContents<uint8_t>(in.bool_contents(), "bool", rows, storage);
  return VisitDType(rows.dtype, [&]<typename T>(T) -> absl::StatusOr<BatchView> {
    if constexpr (std::is_same_v<T, Float16>) {
      return InvalidArgument("FP16 values must be sent as raw_input_contents");
    } else if constexpr (std::is_same_v<T, float>) {
      return CopyContents<T>(in.fp32_contents(), "fp32", rows, storage);
    } else if constexpr (std::is_same_v<T, double>) {
      return CopyContents<T>(in.fp64_contents(), "fp64", rows, storage);
    } else if constexpr (std::is_same_v<T, int64_t>) {
      return CopyContents<T>(in.int64_contents(), "int64", rows, storage);
    } else if constexpr (std::is_same_v<T, uint64_t>) {
      return CopyContents<T>(in.uint64_contents(), "uint64", rows, storage);
    } else if constexpr (std::is_signed_v<T>) {
      return CopyContents<T>(in.int_contents(), "int", rows, storage);
    } else {
      return CopyContents<T>(in.uint_contents(), "uint", rows, storage);
    }
  });
}

}  // namespace

absl::StatusOr<BatchView> DecodeInput(const inference::ModelInferRequest& request, int64_t width,
                                      Batch& storage) {
  if (request.inputs_size() != 1 || request.raw_input_contents_size() > 1)
    return InvalidArgument(
        "the request has {}; it must have one, of shape [rows, {}]",
        Counted(std::max(request.inputs_size(), request.raw_input_contents_size()), "input"),
        width);
  const inference::InferTensor& input = request.inputs(0);
  BatchView rows{.cols = width};
  ASSIGN_OR_RETURN(rows.dtype, ParseDatatype(input.datatype()));
  ASSIGN_OR_RETURN(rows.rows, CountRows(input, width));
  if (request.raw_input_contents().empty()) return DecodeContents(input, rows, storage);

  if (input.contents().ByteSizeLong() > 0)
    return InvalidArgument("the input has both contents and raw_input_contents; send one");
  const std::string& raw = request.raw_input_contents(0);
  rows.data = raw.data();
  if (raw.size() == rows.bytes().size()) return rows;
  return InvalidArgument("{} of {} need {} bytes of raw_input_contents, and it has {}",
                         Counted(rows.size(), "value"), input.datatype(), rows.bytes().size(),
                         raw.size());
}

void AddOutput(const std::string& name, v1::Tensor rows, bool is_raw,
               inference::ModelInferResponse& response) {
  const bool is_single = rows.dtype() == v1::DATA_TYPE_FLOAT32;
  inference::InferTensor& output = *response.add_outputs();
  output.set_name(name);
  output.set_datatype(is_single ? "FP32" : "FP64");
  *output.mutable_shape() = rows.shape();
  if (is_raw) return response.add_raw_output_contents(std::move(*rows.mutable_data()));
  const auto fill = [&]<typename T>(google::protobuf::RepeatedField<T>* values) {
    const std::span all(reinterpret_cast<const T*>(rows.data().data()),
                        rows.data().size() / sizeof(T));
    values->Add(all.begin(), all.end());
  };
  is_single ? fill(output.mutable_contents()->mutable_fp32_contents())
            : fill(output.mutable_contents()->mutable_fp64_contents());
}

}  // namespace lowrank
