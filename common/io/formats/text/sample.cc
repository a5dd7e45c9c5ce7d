#include "common/io/formats/text/sample.h"

#include <algorithm>

#include "common/base/text.h"
#include "common/base/words.h"
#include "common/io/compression/encodings.h"

namespace lowrank {

absl::StatusOr<TextSample> TextSample::Read(const InputFile& input, int64_t skipped) {
  constexpr size_t kMinLines = 12, kMaxLines = 200;
  constexpr size_t kDefaultBytes = size_t{64} << 10, kMaxBytes = size_t{2} << 20;
  ASSIGN_OR_RETURN(LineReader lines, LineReader::Open(input));
  TextSample sample{.first_line = skipped + 1, .lines = {}, .encoding = lines.encoding()};
  for (size_t bytes = 0, filled = 0;
       filled < 2 ||
       (filled < kMaxLines && bytes < (filled < kMinLines ? kMaxBytes : kDefaultBytes));) {
    ASSIGN_OR_RETURN(const Line line, lines.Next());
    sample.is_whole = !line;
    if (!line) break;
    if (skipped-- > 0) continue;
    if (sample.lines.size() > kMaxBytes)
      return InvalidArgument("the file begins with millions of empty lines; see --skip-rows");
    if (!IsUtf8(*line)) sample.encoding = "Windows-1252";
    sample.lines.emplace_back(*line);
    bytes += line->size();
    // A long preamble must not fill the sample.
    filled +=
        bytes > kMaxBytes || (!MayBeComment(*line) && !Trimmed(*line, " \t,;|").empty()) ? 1 : 0;
  }
  return sample;
}

int64_t Record::Count(Cell kind) const { return std::count(cells.begin(), cells.end(), kind); }

int64_t Record::filled_width() const {
  return fields.rend() - std::find_if(fields.rbegin(), fields.rend(),
                                      [](const std::string& field) { return !field.empty(); });
}

std::vector<Record> RecordsOf(const TextSample& sample, const Dialect& dialect) {
  Dialect unquoted = dialect;
  unquoted.has_quotes = false;
  std::vector<Record> records;
  for (size_t at = 0; at < sample.lines.size(); ++at) {
    const std::string& line = sample.lines[at];
    if (IsBlankLine(line)) continue;
    Record record{sample.first_line + static_cast<int64_t>(at), line, {}, {}};
    size_t last = at;
    bool is_closed = SplitFields(line, dialect, record.fields);
    while (!is_closed && !line.starts_with("# ") && ++last < sample.lines.size()) {
      (record.text += '\n') += sample.lines[last];
      is_closed = sample.lines[last].find('"') != std::string::npos &&
                  SplitFields(record.text, dialect, record.fields);
    }
    if (is_closed) {
      at = last;
    } else {
      if (last == sample.lines.size() && !sample.is_whole && records.size() > 1) break;
      // If it is a row, its reader will name the fault.
      SplitFields(record.text = line, unquoted, record.fields);
    }
    for (std::string& field : record.fields) {
      field = AsUtf8(Trimmed(field));
      record.cells.push_back(KindOfCell(field));
    }
    records.push_back(std::move(record));
  }
  return records;
}

}  // namespace lowrank
