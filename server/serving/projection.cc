#include "server/serving/projection.h"

#include <algorithm>
#include <cmath>
#include <limits>

#include "common/base/text.h"
#include "common/codec/tensor.h"

namespace lowrank {
namespace {

// Protobuf cannot send 2 GiB.
constexpr double kLargestResultBytes = 1 << 30;

absl::Status CheckRange(const BatchView& result, DType dtype) {
  const bool narrow = dtype == DType::kFloat32;
  const double limit =
      narrow ? std::numeric_limits<float>::max() : std::numeric_limits<double>::max();
  const auto* begin = result.values<double>();
  const double* end = begin + result.rows * result.cols;
  const double* bad =
      std::find_if(begin, end, [&](double value) { return !(std::abs(value) <= limit); });
  if (bad == end) return absl::OkStatus();
  return InvalidArgument(
      "the result for row {} overflows {}", result.first_row + (bad - begin) / result.cols + 1,
      narrow ? "float32; convert the rows to float64" : "float64; check its values");
}

}  // namespace

absl::StatusOr<v1::Rows> MapRows(const Chain& chain, Direction direction, const v1::Rows& rows,
                                 int64_t rows_before) {
  ASSIGN_OR_RETURN(BatchView in, ViewRows(rows));
  in.first_row = rows_before;
  const bool forward = direction == Direction::kProject;
  const DType dtype = ScoreType(in.dtype);
  const int64_t row_bytes = SizeOf(dtype) * (forward ? chain.output_width() : chain.input_width());
  if (const double bytes = static_cast<double>(in.rows) * static_cast<double>(row_bytes);
      bytes > kLargestResultBytes && in.cols > 0) {
    return ResourceExhausted("the result would be {}, and one reply holds {}; send fewer rows",
                             HumanBytes(bytes), HumanBytes(kLargestResultBytes));
  }
  Batch storage;
  ASSIGN_OR_RETURN(const BatchView out,
                   forward ? chain.Apply(in, storage) : chain.Invert(in, storage));
  RETURN_IF_ERROR(CheckRange(out, dtype));
  if (dtype == DType::kFloat64) return EncodeRows(out);
  Batch narrowed(dtype, out.rows, out.cols);
  ConvertValues(out, narrowed.values<float>());
  return EncodeRows(narrowed.view());
}

}  // namespace lowrank
