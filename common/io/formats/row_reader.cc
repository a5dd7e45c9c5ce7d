#include "common/io/formats/row_reader.h"

#include <algorithm>

#include "common/base/text.h"
#include "common/core/simd/gram.h"
#include "common/io/formats/input_options.h"
#include "common/io/formats/reader_adapters.h"
#include "common/io/formats/readers.h"

namespace lowrank {
namespace {

OpenedReader OpenWithLayout(v1::Format format, std::unique_ptr<ByteSource> source,
                            const v1::InputOptions& options) {
  if (format == v1::FORMAT_RAW) {
    ASSIGN_OR_RETURN(const StoredType type, ParseStoredType(options.dtype()));
    return OpenArray(std::move(source), {.type = type, .row_shape = {options.features()}});
  }
  ASSIGN_OR_RETURN(const ArrayLayout layout,
                   format == v1::FORMAT_NPY ? ReadNpyHeader(*source) : ReadIdxHeader(*source));
  if (!options.dtype().empty() && ParseStoredType(options.dtype())->dtype != layout.type.dtype) {
    return InvalidArgument("the header says {}, but `dtype` is {}; only raw files need it",
                           NumpyCode(layout.type.dtype), options.dtype());
  }
  return OpenArray(std::move(source), layout);
}

// These name no columns, and give them all.
OpenedReader OpenMatrix(v1::Format format, const InputFile& input,
                        std::unique_ptr<ByteSource> source, const ReadRequest& request) {
  switch (format) {
    case v1::FORMAT_NPZ:
      return OpenNpz(std::move(source), input.max_unpacked_bytes, request.options.array());
    case v1::FORMAT_MATRIX_MARKET:
      return OpenMatrixMarket(std::move(source));
    case v1::FORMAT_LIBSVM:
      if (ChoosesColumns(request.options) &&
          (request.options.features() == 0 || !request.options.has_index_base()))
        return InvalidArgument(
            "choosing columns of a LIBSVM file needs `features` and `index_base`; its labels are "
            "left out anyway");
      return OpenLibsvm(input, std::move(source), LibsvmOptionsOf(request.options, request.model));
    case v1::FORMAT_RECORDIO:
      return OpenRecordIo(std::move(source), request);
    case v1::FORMAT_FVECS:
      return OpenVecs(std::move(source), DType::kFloat32);
    case v1::FORMAT_BVECS:
      return OpenVecs(std::move(source), DType::kUint8);
    case v1::FORMAT_IVECS:
      return OpenVecs(std::move(source), DType::kInt32);
    default:
      return OpenWithLayout(format, std::move(source), request.options);
  }
}

absl::Status CheckStatedWidth(const RowReader& reader, const v1::InputOptions& options) {
  const int64_t features = reader.shape().features;
  if (options.features() == 0 || features == 0 || features == options.features())
    return absl::OkStatus();
  return InvalidArgument("the file has {}, but `features` is {}", Counted(features, "column"),
                         options.features());
}

absl::StatusOr<std::unique_ptr<ByteSource>> OpenBytes(const InputFile& input,
                                                      const v1::InputOptions& options) {
  auto source = ByteSource::Open(input);
  // Raw values may begin as gzip does, by chance.
  const bool may_be_plain = options.format() == v1::FORMAT_RAW && !input.pipe &&
                            !input.name.ends_with(".gz") && !input.name.ends_with(".zst");
  if (may_be_plain && !(source.ok() && (*source)->Peek(1).ok()))
    return ByteSource::OpenStored(input);
  return source;
}

}  // namespace

absl::Status RowReader::Restrict(int64_t begin, int64_t end) {
  if (begin < 0 || begin > end || end > shape_.extent)
    return InvalidArgument("the range {} to {} lies outside the file", begin, end);
  rows_read_ = 0;
  return Seek(begin, end);
}

int64_t RowReader::ProratedBytes(int64_t stored_bytes) const {
  const auto rows = static_cast<double>(std::max({shape_.estimated_rows, rows_read_, int64_t{1}}));
  return static_cast<int64_t>(static_cast<double>(stored_bytes) * static_cast<double>(rows_read_) /
                              rows);
}

void AddRecordStart(int64_t offset, int64_t file_bytes, v1::FileLayout& layout) {
  constexpr int64_t kMaxStarts = 1024;
  const auto& starts = layout.record_starts();
  if (starts.empty() || offset - *starts.rbegin() > file_bytes / kMaxStarts)
    layout.add_record_starts(offset);
}

int64_t NextRecordStart(const FileShape& shape, int64_t offset) {
  const auto& starts = shape.layout.record_starts();
  const auto found = std::lower_bound(starts.begin(), starts.end(), offset);
  return found == starts.end() ? shape.extent : std::min(*found, shape.extent);
}

OpenedReader OpenRows(const InputFile& input, ReadRequest request) {
  const v1::InputOptions& options = request.options;
  if (options.reads_labels() && !options.label().empty()) request.keep = {options.label()};
  RETURN_IF_ERROR(ValidateInputOptions(options));
  ASSIGN_OR_RETURN(auto source, OpenBytes(input, options));
  ASSIGN_OR_RETURN(const v1::Format format, ChooseFormat(input, *source, options));
  const bool is_columnar = format == v1::FORMAT_PARQUET || format == v1::FORMAT_ARROW;
  const bool is_table = is_columnar || format == v1::FORMAT_CSV || format == v1::FORMAT_JSON_LINES;
  ASSIGN_OR_RETURN(auto reader, is_columnar ? OpenColumnar(input, *source, format, request)
                                : format == v1::FORMAT_CSV ? OpenCsv(input, request)
                                : format == v1::FORMAT_JSON_LINES
                                    ? OpenJsonLines(input, request)
                                    : OpenMatrix(format, input, std::move(source), request));
  RETURN_IF_ERROR(CheckStatedWidth(*reader, options));
  const bool selects = !is_table && (ChoosesColumns(options) || !request.keep.empty());
  if (selects) {
    ASSIGN_OR_RETURN(reader, SelectFrom(std::move(reader), request));
  }
  if (options.reads_labels() && !options.labels().empty()) {
    ASSIGN_OR_RETURN(reader, LabelFromFile(std::move(reader), input, request));
  } else if (options.reads_labels() && !reader->shape().kept_names.empty()) {
    reader = LabelFromColumn(std::move(reader));
  }
  if (NeedsLabels(options) && !reader->shape().has_labels && reader->shape().features > 0)
    return InvalidArgument(
        "the method needs a label for each row; give `label=COLUMN` or `labels=FILE`");
  if (selects || is_columnar || NeedsLabels(options) || HasWeights(options) ||
      MissingPolicyOf(options) == MissingPolicy::kAllowed)
    return FilterRows(std::move(reader), options);
  return reader;
}

std::optional<int64_t> StreamableWidth(const InputFile& pipe, const v1::InputOptions& options) {
  const auto source = OpenBytes(pipe, options);
  const v1::Format format =
      source.ok() ? ChooseFormat(pipe, **source, options).value_or(v1::FORMAT_NPZ) : v1::FORMAT_NPZ;
  if (format == v1::FORMAT_NPZ || format == v1::FORMAT_PARQUET || format == v1::FORMAT_ARROW)
    return std::nullopt;
  const OpenedReader reader = OpenRows(pipe, {.options = options});
  if (!reader.ok() || (*reader)->shape().nonzeros) return std::nullopt;
  return (*reader)->shape().features;
}

int64_t DefaultBatchRows(const FileShape& shape, int64_t result_width, bool is_for_rounding) {
  constexpr int64_t kDefaultBytes = int64_t{1} << 20;
  constexpr int64_t kMaxBytes = int64_t{32} << 20;
  const int64_t result_bytes = result_width * SizeOf(DType::kFloat64);
  if (shape.nonzeros) {
    const int64_t per_row = 1 + *shape.nonzeros / std::max<int64_t>(1, shape.estimated_rows);
    const int64_t rows =
        std::clamp<int64_t>(kDefaultBytes / 16 / per_row / kFloatBlockRows, 1, 16) *
        kFloatBlockRows;
    return std::clamp<int64_t>(kMaxBytes / 4 / std::max(16 * per_row, result_bytes), 1, rows);
  }
  const int64_t row_bytes = std::max<int64_t>(1, shape.features) * SizeOf(shape.dtype);
  const int64_t block = SizeOf(shape.dtype) == 1 ? kByteBlockRows
                        : is_for_rounding        ? kRoundedBlockRows
                                                 : kFloatBlockRows;
  const int64_t rows =
      std::max(block, kDefaultBytes / std::max(row_bytes, result_bytes) / block * block);
  return std::clamp<int64_t>(kMaxBytes / std::max(row_bytes, result_bytes), 1, rows);
}

}  // namespace lowrank
