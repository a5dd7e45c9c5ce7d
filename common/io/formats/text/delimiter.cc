#include "common/io/formats/text/delimiter.h"

#include <algorithm>
#include <map>
#include <optional>

#include "common/base/words.h"

namespace lowrank {
namespace {

constexpr char kHiveDelimiter = '\x01';

// Excel's way to state it.
std::optional<char> StatedDelimiter(std::string_view line) {
  const std::string text = Lowered(Trimmed(line, "\""));
  if (text.size() < 5 || !text.starts_with("sep=") || IsDigit(text[4])) return std::nullopt;
  return text.find_first_not_of(text[4], 4) == std::string::npos ? std::optional(text[4])
                                                                 : std::nullopt;
}

struct Fit {
  int64_t alike = 0;  // Records of the usual width.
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
        !record.text.starts_with('"'))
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

}  // namespace

int64_t TypicalWidth(const std::vector<Record>& records) {
  std::map<int64_t, int64_t> counts;
  int64_t usual = 0;
  for (const Record& record : records) {
    if (record.is_comment()) continue;
    if (usual == 0) usual = record.width();
    if (record.Count(Cell::kNumber) > 0 && ++counts[record.width()] > counts[usual])
      usual = record.width();
  }
  return usual;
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
    return std::any_of(sample.lines.begin(), sample.lines.end(), [&](const std::string& line) {
      return line.find(text) != std::string::npos;
    });
  };
  const bool commas_are_decimal = options.decimal() == v1::DECIMAL_COMMA;
  if (candidates.empty()) {
    // The earlier wins a tie. Commas come late, since they also occur within numbers. One that does
    // not occur stands for a single column.
    for (const char delimiter : {kHiveDelimiter, '\t', ';', '|', kBlanks, ','}) {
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
