#include "common/io/formats/labels.h"

#include <cstring>

#include "common/base/text.h"
#include "common/base/words.h"
#include "common/io/compression/encodings.h"
#include "common/io/formats/array/array_reader.h"
#include "common/io/formats/text/line_reader.h"

namespace lowrank {
namespace {

using NextLabel = absl::StatusOr<std::optional<std::string>>;

class NumberLabels final : public LabelReader {
 public:
  explicit NumberLabels(std::unique_ptr<RowReader> array) : array_(std::move(array)) {}

  std::optional<int64_t> stated_count() const override { return array_->shape().rows; }

  NextLabel Next() override {
    if (used_ == batch_.rows()) {
      RETURN_IF_ERROR(array_->Next(DefaultBatchRows(array_->shape()), batch_));
      used_ = 0;
    }
    if (batch_.rows() == 0) return std::nullopt;
    return VisitDType(batch_.view().dtype, [&]<typename T>(T) {
      return fmt::format("{}", +batch_.values<T>()[used_++]);
    });
  }

 private:
  const std::unique_ptr<RowReader> array_;
  Batch batch_;
  int64_t used_ = 0;
};

void AppendUtf8(uint32_t code, std::string& text) {
  const int further = code < 0x80 ? 0 : code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
  text += static_cast<char>((further == 0 ? 0 : 0xff80 >> further) | code >> 6 * further);
  for (int left = further - 1; left >= 0; --left)
    text += static_cast<char>(0x80 | (code >> 6 * left & 0x3f));
}

// NumPy's strings, which zeros pad to one length.
class StringLabels final : public LabelReader {
 public:
  StringLabels(std::unique_ptr<ByteSource> source, int64_t count, StringType type)
      : source_(std::move(source)), count_(count), type_(type) {}

  std::optional<int64_t> stated_count() const override { return count_; }

  NextLabel Next() override {
    if (used_ == count_) return std::nullopt;
    ASSIGN_OR_RETURN(const std::string_view ahead, source_->Peek(type_.bytes));
    if (ahead.size() < type_.bytes) return DataLoss("the file is truncated; copy it again");
    std::string label(type_.is_utf32 ? "" : ahead.substr(0, type_.bytes));
    for (size_t at = 0; type_.is_utf32 && at < type_.bytes; at += sizeof(uint32_t)) {
      uint32_t code = 0;
      std::memcpy(&code, &ahead[at], sizeof(code));
      AppendUtf8(code, label);
    }
    source_->Skip(type_.bytes);
    ++used_;
    return label.substr(0, label.find('\0'));
  }

 private:
  const std::unique_ptr<ByteSource> source_;
  const int64_t count_;
  const StringType type_;
  int64_t used_ = 0;
};

class TextLabels final : public LabelReader {
 public:
  explicit TextLabels(LineReader lines) : lines_(std::move(lines)) {}

  NextLabel Next() override {
    while (true) {
      ASSIGN_OR_RETURN(const Line line, lines_.Next());
      if (!line) return std::nullopt;
      std::string_view label = Trimmed(*line);
      if (label.empty()) continue;
      // pandas and R write an unnamed index first.
      if (!std::exchange(has_begun_, true))
        has_index_ = label.starts_with(',') || label.starts_with("\"\",");
      if (has_index_) label = Trimmed(label.substr(label.find(',') + 1));
      if (label.size() > 1 && label.starts_with('"') && label.ends_with('"'))
        label = label.substr(1, label.size() - 2);
      return AsUtf8(label);
    }
  }

 private:
  LineReader lines_;
  bool has_begun_ = false;
  bool has_index_ = false;
};

}  // namespace

absl::StatusOr<std::unique_ptr<LabelReader>> LabelReader::Open(const InputFile& input) {
  constexpr size_t kTellingBytes = 64;
  ASSIGN_OR_RETURN(auto source, ByteSource::Open(input));
  ASSIGN_OR_RETURN(const std::string_view start, source->Peek(kTellingBytes));
  const bool is_npy = start.starts_with(kNpyMagic);
  if (!is_npy && !LooksLikeIdx(start)) {
    ASSIGN_OR_RETURN(LineReader lines, LineReader::Open(std::move(source)));
    return std::make_unique<TextLabels>(std::move(lines));
  }
  ASSIGN_OR_RETURN(const ArrayLayout layout,
                   is_npy ? ReadNpyHeader(*source, Strings::kAllowed) : ReadIdxHeader(*source));
  for (const int64_t size : layout.row_shape) {
    if (size != 1)
      return InvalidArgument("it has several values to a row; save one label for each row");
  }
  if (layout.strings)
    return std::make_unique<StringLabels>(std::move(source), layout.rows.value_or(0),
                                          *layout.strings);
  ASSIGN_OR_RETURN(auto array, OpenArray(std::move(source), layout));
  return std::make_unique<NumberLabels>(std::move(array));
}

absl::StatusOr<v1::LabelCount> CountLabels(const InputFile& input) {
  ASSIGN_OR_RETURN(const auto reader, LabelReader::Open(input));
  v1::LabelCount labels;
  labels.set_count(reader->stated_count().value_or(0));
  while (!reader->stated_count()) {
    ASSIGN_OR_RETURN(const std::optional<std::string> label, reader->Next());
    if (!label) break;
    // pandas names an unnamed column 0.
    if (labels.count() == 0) labels.set_may_have_header(ParseInteger(*label).value_or(0) == 0);
    labels.set_count(labels.count() + 1);
  }
  return labels;
}

absl::Status CheckLabelCount(const std::string& path, const v1::LabelCount& labels, int64_t rows) {
  if (labels.count() == rows || (labels.may_have_header() && labels.count() == rows + 1))
    return absl::OkStatus();
  return InvalidArgument("{} has {}, but the data has {}; --labels needs one for each row", path,
                         Counted(labels.count(), "label"), Counted(rows, "row"));
}

}  // namespace lowrank
