#include "common/io/formats/text/sample.h"

#include <algorithm>
#include <array>
#include <map>
#include <optional>

#include "common/base/text.h"
#include "common/base/words.h"
#include "common/io/compression/decoders.h"
#include "common/io/formats/text/text_vector.h"

namespace lowrank {
namespace {

// The earlier wins a tie. Commas come late, since they also occur within numbers. The first is
// Hive's.
constexpr std::array kDelimiters = {'\x01', '\t', ';', '|', kBlanks, ','};

// For the line in the sample, and for its record.
int64_t SampledBytes(std::string_view line, const v1::InputOptions& options) {
  constexpr int64_t kLineBytes = 3 * sizeof(std::string), kRecordBytes = 4 * sizeof(Record);
  if (IsBlankLine(line)) return kLineBytes + std::ssize(line);
  int64_t fields = 0;
  for (const char delimiter :
       options.delimiter().empty() ? std::span<const char>(kDelimiters) : options.delimiter())
    fields = std::max(fields, FieldsBytes(line, delimiter));
  return kLineBytes + kRecordBytes + 2 * std::ssize(line) + fields;
}

// Excel's way to state it.
std::optional<char> StatedDelimiter(std::string_view line) {
  const std::string text = Lowered(Trimmed(line, "\""));
  if (text.size() < 5 || !text.starts_with("sep=") || IsDigit(text[4])) return std::nullopt;
  return text.find_first_not_of(text[4], 4) == std::string::npos ? std::optional(text[4])
                                                                 : std::nullopt;
}

struct Fit {
  int64_t alike = 0;  // Records of the typical width.
  int64_t less_text = 0;

  bool Beats(const Fit& other) const {
    return std::pair(alike, less_text) > std::pair(other.alike, other.less_text);
  }
};

Fit FitOf(const TextSample& sample, const Dialect& dialect, bool commas_are_decimal) {
  const std::vector<Record> records = RecordsOf(sample, dialect);
  const int64_t width = TypicalWidth(records);
  Fit fit;
  bool has_numbers = false;
  for (const Record& record : records) {
    const bool fits =
        record.width() == width || (record.width() > width && record.filled_width() <= width);
    if (record.is_comment() || !fits) continue;
    // A ragged "1,2" must not pass for one number.
    if (width == 1 && !commas_are_decimal && record.text.find(',') != std::string::npos &&
        record.text.find_first_of("\"[") != 0)
      continue;
    if (width == 1 && record.cells[0] == Cell::kText) continue;
    // In lines, so that no delimiter gains by breaking up a quoted field.
    fit.alike += 1 + std::count(record.text.begin(), record.text.end(), '\n');
    has_numbers |= record.Count(Cell::kNumber) > 0;
    if (record.Count(Cell::kNumber) > 0) fit.less_text -= record.Count(Cell::kText);
  }
  return has_numbers ? fit : Fit();
}

// For a file without numbers, such as a header alone.
char FirstThatOccurs(const TextSample& sample) {
  for (const char delimiter : {'\t', ';', '|'}) {
    if (!sample.lines.empty() && sample.lines[0].find(delimiter) != std::string::npos)
      return delimiter;
  }
  return ',';
}

bool EndsInVector(std::string_view line, bool begins_in_vector) {
  const size_t bracket = line.find_last_of("[]");
  if (bracket == std::string_view::npos) return begins_in_vector;
  return line[bracket] == '[' &&
         (begins_in_vector || line.rfind('"', bracket) != std::string_view::npos);
}

// A name in a header may look like a vector too, so they must outnumber a column's plain numbers.
void MarkVectors(std::vector<Record>& records, const NaValues& na_values) {
  TextVectorParser parser(na_values);
  std::map<int64_t, std::vector<Cell*>> vectors;
  for (Record& record : records) {
    for (int64_t j = 0; j < record.width(); ++j) {
      if (record.cells[j] == Cell::kText && parser.Measure(record.fields[j]))
        vectors[j].push_back(&record.cells[j]);
    }
  }
  for (const auto& [column, cells] : vectors) {
    const int64_t j = column;
    const int64_t numbers = std::ranges::count_if(records, [&](const Record& record) {
      return j < record.width() && record.cells[j] == Cell::kNumber &&
             !parser.Measure(record.fields[j]);
    });
    if (std::ssize(cells) <= numbers) continue;
    for (Cell* cell : cells) *cell = Cell::kNumber;
  }
}

}  // namespace

absl::StatusOr<TextSample> TextSample::Read(const InputFile& input, const v1::InputOptions& options,
                                            MemoryCharge& charge) {
  constexpr size_t kMinLines = 12, kMaxLines = 200;
  constexpr size_t kDefaultBytes = size_t{64} << 10, kMaxBytes = size_t{2} << 20;
  ASSIGN_OR_RETURN(LineReader lines, LineReader::Open(input));
  int64_t skipped = options.skip_rows();
  TextSample sample{.first_line = skipped + 1,
                    .lines = {},
                    .encoding = lines.encoding(),
                    .na_values = NaValues(options)};
  bool is_in_vector = false;
  for (size_t bytes = 0, filled = 0;
       filled < 2 ||
       (filled < kMaxLines && bytes < (filled < kMinLines ? kMaxBytes : kDefaultBytes));) {
    ASSIGN_OR_RETURN(const Line line, lines.Next());
    sample.is_whole = !line;
    if (!line) break;
    if (skipped-- > 0) continue;
    if (sample.lines.size() > kMaxBytes)
      return InvalidArgument(
          "the file begins with millions of empty lines; skip them with `skip_rows`");
    RETURN_IF_ERROR(charge.Add(SampledBytes(*line, options), kSamplingText));
    if (!IsUtf8(*line)) sample.encoding = "Windows-1252";
    sample.lines.emplace_back(*line);
    bytes += line->size();
    // Neither a long preamble nor a vector that NumPy has wrapped must fill the sample.
    is_in_vector = EndsInVector(*line, is_in_vector);
    const bool counts = !is_in_vector && !MayBeComment(*line) && !Trimmed(*line, " \t,;|").empty();
    filled += bytes > kMaxBytes || counts ? 1 : 0;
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
      // If it is a row, its reader will report the error.
      SplitFields(record.text = line, unquoted, record.fields);
    }
    record.cells.reserve(record.fields.size());
    for (std::string& field : record.fields) {
      field = AsUtf8(Trimmed(field));
      record.cells.push_back(sample.na_values.Has(field) ? Cell::kMissing : KindOfCell(field));
    }
    records.push_back(std::move(record));
  }
  MarkVectors(records, sample.na_values);
  return records;
}

int64_t TypicalWidth(const std::vector<Record>& records) {
  std::map<int64_t, int64_t> counts;
  int64_t typical = 0;
  for (const Record& record : records) {
    if (record.is_comment()) continue;
    if (typical == 0) typical = record.width();
    if (record.Count(Cell::kNumber) > 0 && ++counts[record.width()] > counts[typical])
      typical = record.width();
  }
  return typical;
}

Dialect ChooseDialect(TextSample& sample, const v1::InputOptions& options) {
  std::string candidates = options.delimiter();
  if (const auto stated = sample.lines.empty() ? std::nullopt : StatedDelimiter(sample.lines[0])) {
    if (candidates.empty()) candidates = *stated;
    sample.lines[0].clear();
  }
  Dialect best{.delimiter = candidates.empty() ? FirstThatOccurs(sample) : candidates[0],
               .has_quotes = !options.no_quotes()};
  const auto occurs = [&](std::string_view text) {
    return std::ranges::any_of(sample.lines, [&](const std::string& line) {
      return line.find(text) != std::string::npos;
    });
  };
  const bool commas_are_decimal = options.decimal() == v1::DECIMAL_COMMA;
  if (candidates.empty()) {
    // One that does not occur stands for a single column.
    for (const char delimiter : kDelimiters) {
      if (occurs({&delimiter, 1}) || (delimiter == ';' && commas_are_decimal))
        candidates += delimiter;
    }
    candidates += occurs(",") ? ';' : ',';
  }
  const bool may_have_escapes = occurs("\\\"");
  Fit best_fit;
  for (const char delimiter : candidates) {
    for (const bool escapes : {false, true}) {
      if (escapes && !may_have_escapes) continue;
      const Dialect dialect{delimiter, '.', best.has_quotes, escapes};
      if (const Fit fit = FitOf(sample, dialect, commas_are_decimal); fit.Beats(best_fit)) {
        best = dialect;
        best_fit = fit;
      }
    }
  }
  return best;
}

}  // namespace lowrank
