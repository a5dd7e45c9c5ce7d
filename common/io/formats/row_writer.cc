#include "common/io/formats/row_writer.h"

#include <charconv>
#include <cstdio>

#include "common/base/text.h"
#include "common/base/words.h"
#include "common/io/formats/array/array_header.h"
#include "common/io/formats/text/fields.h"
#include "common/io/storage/local_file_system.h"

namespace lowrank {
namespace {

class NpyWriter final : public RowWriter {
 public:
  NpyWriter(std::string path, OutputShape shape, std::unique_ptr<WritableFile> out)
      : path_(std::move(path)), shape_(std::move(shape)), out_(std::move(out)) {}

  absl::Status Write(const BatchView& batch, std::span<const std::string>) override {
    const int64_t offset = std::ssize(Header()) + rows_ * shape_.cols * SizeOf(shape_.dtype);
    rows_ += batch.rows;
    return At(path_, out_->WriteAt(offset, batch.bytes()));
  }

  absl::Status Finish() override {
    RETURN_IF_ERROR(At(path_, out_->WriteAt(0, Header())));
    return At(path_, out_->Commit(Durability::kCached));
  }

 private:
  std::string Header() const { return MakeNpyHeader(shape_.dtype, {rows_, shape_.cols}); }

  std::string path_;
  OutputShape shape_;
  std::unique_ptr<WritableFile> out_;
  int64_t rows_ = 0;
};

// A spreadsheet would run text that begins as a formula does, unless an apostrophe comes first.
void AppendCell(std::string_view cell, std::string& text) {
  const bool is_formula = cell.find_first_of("=+-@\t\r") == 0 && !ParseNumber(cell);
  const bool needs_quotes = cell.find_first_of(",\"\r\n") != std::string_view::npos ||
                            cell != Trimmed(cell) || cell.starts_with('#');
  if (needs_quotes) text += '"';
  if (is_formula) text += '\'';
  for (const char c : cell) text.append(c == '"' ? 2 : 1, c);
  text += needs_quotes ? "\"," : ",";
}

class CsvWriter final : public RowWriter {
 public:
  // With no `out`, writes to standard output.
  CsvWriter(std::string path, const OutputShape& shape, std::unique_ptr<WritableFile> out)
      : path_(std::move(path)), out_(std::move(out)) {
    for (const std::string& name : shape.kept_names) AppendCell(name, text_);
    for (int64_t j = 0; j < shape.cols; ++j)
      AppendCell(shape.names.empty() ? shape.name_prefix + std::to_string(j + 1) : shape.names[j],
                 text_);
    text_.back() = '\n';
  }

  absl::Status Write(const BatchView& batch, std::span<const std::string> kept) override {
    for (int64_t i = 0; i < batch.rows; ++i) {
      const size_t cells = kept.size() / batch.rows;
      for (const std::string& cell : kept.subspan(i * cells, cells)) AppendCell(cell, text_);
      batch.dtype == DType::kFloat32 ? Append<float>(batch.Slice(i, 1))
                                     : Append<double>(batch.Slice(i, 1));
    }
    return Flush();
  }

  absl::Status Finish() override {
    RETURN_IF_ERROR(Flush());
    return out_ ? At(path_, out_->Commit(Durability::kCached)) : absl::OkStatus();
  }

 private:
  // Writes the shortest digits that give the same float64, so that a float32 reads back exactly
  // whichever of the two types the reader uses.
  template <typename T>
  void Append(const BatchView& batch) {
    constexpr size_t kMaxNumberBytes = 25;
    const size_t start = text_.size();
    text_.resize(start + batch.rows * batch.cols * kMaxNumberBytes);
    char* at = text_.data() + start;
    for (int64_t i = 0; i < batch.rows * batch.cols; ++i) {
      at = std::to_chars(at, at + kMaxNumberBytes, double{batch.values<T>()[i]}).ptr;
      *at++ = (i + 1) % batch.cols == 0 ? '\n' : ',';
    }
    text_.resize(at - text_.data());
  }

  absl::Status Flush() {
    absl::Status status;
    if (out_) {
      status = out_->Append(text_);
    } else if (std::fwrite(text_.data(), 1, text_.size(), stdout) < text_.size() ||
               std::fflush(stdout) != 0) {
      status = ErrnoError("write");
    }
    text_.clear();
    return At(path_, status);
  }

  std::string path_;
  std::unique_ptr<WritableFile> out_;
  std::string text_;
};

}  // namespace

absl::Status ValidateOutputPath(const std::string& path) {
  if (path == "-" || path.ends_with(".npy") || path.ends_with(".csv")) return absl::OkStatus();
  return InvalidArgument("the output {} must end in .npy or .csv", Quoted(path));
}

absl::StatusOr<std::unique_ptr<RowWriter>> CreateRowWriter(const std::string& path,
                                                           const OutputShape& shape) {
  RETURN_IF_ERROR(ValidateOutputPath(path));
  if (path == "-") return std::make_unique<CsvWriter>("standard output", shape, nullptr);
  ASSIGN_OR_RETURN(auto out, At(path, LocalFiles()->Create(path)));
  if (path.ends_with(".csv")) return std::make_unique<CsvWriter>(path, shape, std::move(out));
  return std::make_unique<NpyWriter>(path, shape, std::move(out));
}

}  // namespace lowrank
