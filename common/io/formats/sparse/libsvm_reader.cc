#include <algorithm>
#include <cmath>

#include "common/base/text.h"
#include "common/base/words.h"
#include "common/core/data/sparse.h"
#include "common/io/formats/input_options.h"
#include "common/io/formats/readers.h"
#include "common/io/formats/text/fields.h"
#include "common/io/formats/text/footer.h"
#include "common/io/formats/text/line_reader.h"
#include "lowrank/v1/input.pb.h"
#include "lowrank/v1/model.pb.h"

namespace lowrank {
namespace {

// The next line that holds a row, without its comment. Counts the lines of one blank on the way.
absl::StatusOr<std::optional<std::string_view>> NextRowLine(LineReader& lines,
                                                            int64_t* blanks = nullptr) {
  while (true) {
    ASSIGN_OR_RETURN(const auto line, lines.Next());
    if (!line) return line;
    const std::string_view text = line->substr(0, line->find('#'));
    if (text.find_first_not_of(" \t") != std::string_view::npos) return text;
    if (blanks != nullptr && *line == " ") ++*blanks;
  }
}

// scikit-learn states it in the comments at the top.
std::optional<int> StatedIndexBase(std::string_view start) {
  if (start.find("# Column indices are zero-based") != std::string_view::npos) return 0;
  if (start.find("# Column indices are one-based") != std::string_view::npos) return 1;
  return std::nullopt;
}

struct IndexScan {
  int64_t rows = 0;
  int64_t nonzeros = 0;
  int64_t largest = 0;
  int64_t blanks = 0;
  bool has_zero = false;
};

// Looks only at the digits before each colon. What is malformed is left for the reader to name.
absl::StatusOr<IndexScan> ScanIndices(const InputFile& input) {
  ASSIGN_OR_RETURN(LineReader lines, LineReader::Open(input));
  for (IndexScan scan; true; ++scan.rows) {
    ASSIGN_OR_RETURN(const auto line, NextRowLine(lines, &scan.blanks));
    if (!line) return scan;
    for (size_t colon = line->find(':'); colon != std::string_view::npos;
         colon = line->find(':', colon + 1)) {
      size_t begin = colon;
      while (begin > 0 && (*line)[begin - 1] >= '0' && (*line)[begin - 1] <= '9') --begin;
      const auto index = ParseInteger(line->substr(begin, colon - begin));
      if (!index || *index >= kMaxSparseFeatures) continue;
      ++scan.nonzeros;
      scan.largest = std::max(scan.largest, *index);
      scan.has_zero |= *index == 0;
    }
  }
}

class LibsvmReader final : public RowReader {
 public:
  LibsvmReader(LineReader lines, FileShape shape, const LibsvmOptions& options)
      : RowReader(std::move(shape)),
        lines_(std::move(lines)),
        missing_policy_(options.missing_policy),
        na_values_(options.na_values) {}

  int64_t bytes_read() const override { return lines_.bytes_read(); }

  absl::Status Next(int64_t max_rows, Batch& batch) override {
    constexpr int64_t kMaxValues = int64_t{1} << 20;
    rows_.Clear();
    labels_.clear();
    while (rows_.rows() < max_rows && rows_.size() < kMaxValues) {
      ASSIGN_OR_RETURN(const auto line, NextRowLine(lines_));
      if (!line) break;
      RETURN_IF_ERROR(lines_.AtLine(ChargeEntries(rows_.size() + MaxFields(*line, ":"))));
      RETURN_IF_ERROR(lines_.OfferFooter(lines_.AtLine(AddRow(*line)), IsMostlyNumbers));
    }
    rows_.CopyTo(batch, DType::kFloat64, shape_.features, rows_read_);
    if (shape_.has_labels) std::ranges::move(labels_, batch.AddLabels());
    rows_read_ += batch.rows();
    return absl::OkStatus();
  }

 protected:
  absl::Status Seek(int64_t begin, int64_t end) override { return lines_.Restrict(begin, end); }

 private:
  absl::Status AddRow(std::string_view line) {
    std::string_view word = TakeWord(line);
    const bool has_label = word.find(':') == std::string_view::npos;
    if (shape_.has_labels) labels_.emplace_back(has_label ? word : "");
    if (has_label) {
      if (!ParseNumber(word.substr(0, word.find(',')))) {
        return InvalidArgument("the label {} is not a number; correct or remove the line",
                               Quoted(word));
      }
      word = TakeWord(line);
    }
    for (; !word.empty(); word = TakeWord(line)) {
      if (!word.starts_with("qid:")) RETURN_IF_ERROR(AddEntry(word));
    }
    if (const auto repeated = rows_.EndRow()) {
      return InvalidArgument("the index {} occurs twice; keep one, or add them",
                             *repeated + *shape_.index_base);
    }
    return absl::OkStatus();
  }

  absl::Status AddEntry(std::string_view word) {
    const size_t colon = word.find(':');
    const auto index = ParseInteger(word.substr(0, colon));
    std::optional<double> value;
    if (colon != std::string_view::npos)
      value = na_values_.Has(word.substr(colon + 1)) ? NAN : ParseNumber(word.substr(colon + 1));
    if (!index || !value || *index < 0)
      return InvalidArgument("{} is not INDEX:VALUE, with an index of 0 or more", Quoted(word));
    const int base = *shape_.index_base;
    if (*index < base)
      return InvalidArgument("there is an index 0, but indices count from 1; give `index_base=0`");
    if (*index - base >= shape_.features) {
      const Diagnostic error =
          Diagnose("the index {} is beyond the {}, which count from {}; give a larger `features`",
                   *index, Counted(shape_.features, "feature"), base);
      return base == 0 ? InvalidArgument("{}; give `index_base=1` if they count from 1", error)
                       : InvalidArgument("{}", error);
    }
    if (!FaultOfValue(*value).empty() &&
        !(std::isnan(*value) && missing_policy_ == MissingPolicy::kAllowed))
      return InvalidArgument("{} {}", Quoted(word), DiagnoseBadValue(*value));
    rows_.Add(*index - base, *value);
    return absl::OkStatus();
  }

  LineReader lines_;
  const MissingPolicy missing_policy_;
  const NaValues na_values_;
  SparseBuilder rows_;
  std::vector<std::string> labels_;
};

}  // namespace

bool LooksLikeLibsvm(std::string_view start) {
  while (!start.empty()) {
    std::string_view line = start.substr(0, start.find_first_of("\r\n"));
    start.remove_prefix(std::min(start.size(), line.size() + 1));
    line = line.substr(0, line.find('#'));
    const std::string_view first = TakeWord(line);
    const std::string_view second = TakeWord(line);
    if (second.empty() && first.find(':') == std::string_view::npos) continue;
    // "2024-01-31 12:30,5" and "12:30 5" are delimited text.
    const std::string_view entry = second.empty() ? first : second;
    const bool has_label =
        first.find(':') != std::string_view::npos || ParseNumber(first.substr(0, first.find(',')));
    const std::string_view third = TakeWord(line);
    if (!has_label || (!third.empty() && third.find(':') == std::string_view::npos)) return false;
    const size_t colon = entry.find(':');
    return colon != std::string_view::npos && entry.find_first_of(",;") == std::string_view::npos &&
           (entry.starts_with("qid:") || ParseInteger(entry.substr(0, colon)));
  }
  return false;
}

OpenedReader OpenLibsvm(const InputFile& input, ByteSource& source, LibsvmOptions options) {
  constexpr int64_t kTypicalEntryBytes = 10;
  constexpr int64_t kTypicalRowEntries = 50;
  FileShape shape;
  constexpr size_t kHeaderBytes = 256;
  ASSIGN_OR_RETURN(const std::string_view start, source.Peek(kHeaderBytes));
  if (const std::optional<int> stated = StatedIndexBase(start.substr(0, kHeaderBytes))) {
    options.index_base = stated;
    shape.states_index_base = true;
  }
  shape.features = options.features;
  shape.has_labels = options.reads_labels;
  shape.index_base = options.index_base;
  shape.nonzeros = source.estimated_size() / kTypicalEntryBytes;
  shape.estimated_rows = *shape.nonzeros / kTypicalRowEntries;
  if (options.features == 0 || !options.index_base) {
    if (source.estimated_size() == 0)
      return InvalidArgument("LIBSVM rows from a pipe need `features` and `index_base`");
    ASSIGN_OR_RETURN(const IndexScan scan, ScanIndices(input));
    shape.rows = shape.estimated_rows = scan.rows;
    shape.nonzeros = scan.nonzeros;
    if (scan.blanks > 0) {
      shape.warnings.push_back(Diagnose("{} of one blank went unread; a row of zeros needs a label",
                                        Counted(scan.blanks, "line")));
    }
    shape.index_base = options.index_base.value_or(scan.has_zero ? 0 : 1);
    shape.guessed_index_base =
        !options.index_base && !scan.has_zero && scan.largest < options.features;
    if (options.features == 0)
      shape.features = std::max<int64_t>(1, scan.largest + 1 - *shape.index_base);
  }
  ASSIGN_OR_RETURN(LineReader lines, LineReader::Open(input));
  shape.extent = lines.extent();
  shape.unit = FileShape::Unit::kBytes;
  return std::make_unique<LibsvmReader>(std::move(lines), std::move(shape), options);
}

}  // namespace lowrank
