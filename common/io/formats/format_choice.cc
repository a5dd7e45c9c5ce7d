#include <array>

#include "common/base/text.h"
#include "common/base/words.h"
#include "common/io/compression/decoders.h"
#include "common/io/formats/readers.h"
#include "common/io/formats/text/line_reader.h"

namespace lowrank {
namespace {

using std::string_view_literals::operator""sv;

constexpr size_t kSniffBytes = 4096;

absl::Status CheckNotOtherFormat(std::string_view start) {
  constexpr auto kSignatures = std::to_array<std::pair<std::string_view, std::string_view>>({
      {"BZh91AY", "compressed with bzip2; unpack it, or use gzip or zstd"},
      {"\xfd\x37zXZ", "compressed with xz; unpack it, or use gzip or zstd"},
      {"\x04\x22\x4d\x18", "compressed with lz4; unpack it, or use gzip or zstd"},
      {"\x89HDF", "HDF5; save the table as .npy or Parquet"},
      {"\xd0\xcf\x11\xe0", "an Excel workbook; save the sheet as CSV"},
      {"ORC\x0a", "ORC; save the table as Parquet"},
      {"Obj\x01", "Avro; save the table as Parquet"},
      {"FEA1", "Feather version 1; save it as version 2"},
      {"version https://git-lfs", "a pointer of Git LFS; run `git lfs pull`"},
  });
  for (const auto& [magic, description] : kSignatures) {
    if (start.starts_with(magic)) return InvalidArgument("the file is {}", description);
  }
  if (start.find('\0') == std::string_view::npos || !WideEncodingOf(start).empty())
    return absl::OkStatus();
  return InvalidArgument(
      "the file is not text, nor of a known format; for raw binary, give `dtype` and `features`");
}

bool LooksLikeJson(std::string_view start) {
  start = Trimmed(start, " \t\r\n");
  return start.starts_with('{') ||
         (start.starts_with('[') &&
          Trimmed(start.substr(1), " \t\r\n").find_first_of("-0123456789[{Nn") == 0 &&
          start.substr(0, start.find_first_of("\r\n")).find("],") == std::string_view::npos) ||
         start.starts_with("[[");
}

absl::StatusOr<v1::Format> ChooseTextFormat(const InputFile& input, std::string_view start) {
  std::string decoded;
  if (!WideEncodingOf(start).empty()) {
    ASSIGN_OR_RETURN(LineReader lines, LineReader::Open(input));
    for (Line line; decoded.size() < kSniffBytes && (line = lines.Next().value_or(std::nullopt));)
      (decoded += *line) += '\n';
    start = decoded;
  }
  if (start.starts_with(kByteOrderMark)) start.remove_prefix(kByteOrderMark.size());
  const std::string extension = input.Extension();
  if (start.substr(0, 32).find("%MatrixMarket") != std::string_view::npos)
    return v1::FORMAT_MATRIX_MARKET;
  if (extension == ".jsonl" || extension == ".ndjson" || extension == ".json" ||
      LooksLikeJson(start))
    return v1::FORMAT_JSON_LINES;
  if (extension == ".svm" || extension == ".libsvm" || LooksLikeLibsvm(start))
    return v1::FORMAT_LIBSVM;
  return v1::FORMAT_CSV;
}

}  // namespace

absl::StatusOr<v1::Format> ChooseFormat(const InputFile& input, ByteSource& source,
                                        const v1::InputOptions& options) {
  if (options.format() != v1::FORMAT_UNSPECIFIED) return options.format();
  ASSIGN_OR_RETURN(std::string_view start, source.Peek(kSniffBytes));
  start = start.substr(0, kSniffBytes);
  const std::string extension = input.Extension();
  const bool is_named_text = extension == ".csv" || extension == ".tsv";
  if (start.starts_with(kNpyMagic)) return v1::FORMAT_NPY;
  if (start.starts_with("PAR1\x15")) return v1::FORMAT_PARQUET;
  if (start.starts_with("ARROW1\0\0"sv)) return v1::FORMAT_ARROW;
  if (extension == ".fvecs") return v1::FORMAT_FVECS;
  if (extension == ".bvecs") return v1::FORMAT_BVECS;
  if (extension == ".ivecs") return v1::FORMAT_IVECS;
  // numpy.memmap writes raw bytes under any name, .npy included.
  if (!options.dtype().empty() && !is_named_text) return v1::FORMAT_RAW;
  if (extension == ".npy") return v1::FORMAT_NPY;
  if (extension == ".parquet") return v1::FORMAT_PARQUET;
  if (start.starts_with("\xff\xff\xff\xff") &&
      start.substr(std::min<size_t>(7, start.size())).starts_with('\0'))
    return v1::FORMAT_ARROW;
  if (start.starts_with(kRecordIoMagic)) return v1::FORMAT_RECORDIO;
  if (LooksLikeIdx(start)) return v1::FORMAT_IDX;
  if (start.starts_with(kZipMagic)) return v1::FORMAT_NPZ;
  RETURN_IF_ERROR(CheckNotOtherFormat(start));
  return is_named_text ? v1::FORMAT_CSV : ChooseTextFormat(input, start);
}

}  // namespace lowrank
