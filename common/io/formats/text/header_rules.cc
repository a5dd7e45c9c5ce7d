#include <algorithm>
#include <array>
#include <cmath>
#include <set>

#include <absl/strings/str_replace.h>
#include <absl/strings/str_split.h>

#include "common/base/text.h"
#include "common/base/words.h"
#include "common/io/compression/decoders.h"
#include "common/io/formats/text/head_finder.h"

namespace lowrank {
namespace {

constexpr size_t kMinPatternLength = 8;  // Numbers in a pattern.

std::vector<double> NumbersOf(const Record& record, const std::vector<bool>& numeric) {
  std::vector<double> numbers;
  for (size_t j = 0; j < std::min(numeric.size(), record.fields.size()); ++j) {
    if (!numeric[j] || record.cells[j] != Cell::kNumber) continue;
    if (KindOfCell(record.fields[j]) == Cell::kText) continue;  // A vector.
    numbers.push_back(ParseNumber(record.fields[j])
                          .value_or(ParseFormattedNumber(record.fields[j], ',').value_or(NAN)));
  }
  return numbers;
}

// The tolerance is a share of the mean step.
bool IsEvenlySpaced(const std::vector<double>& numbers, double tolerance = 1e-6) {
  if (numbers.size() < 2) return false;
  const double step = (numbers.back() - numbers[0]) / static_cast<double>(numbers.size() - 1);
  const auto is_uneven = [&](double a, double b) {
    return !(std::abs(b - a - step) < tolerance * std::abs(step));
  };
  return std::adjacent_find(numbers.begin(), numbers.end(), is_uneven) == numbers.end();
}

bool IsMonotone(const std::vector<double>& numbers) {
  return std::ranges::adjacent_find(numbers, std::greater_equal()) == numbers.end() ||
         std::ranges::adjacent_find(numbers, std::less_equal()) == numbers.end();
}

// Whether each of the numbers is ten times further from its column than that is wide.
bool LiesFarFrom(const std::vector<double>& numbers, const std::vector<std::vector<double>>& rows) {
  for (size_t j = 0; j < numbers.size(); ++j) {
    std::set<double> column;
    for (const std::vector<double>& row : rows) {
      if (row.size() == numbers.size() && std::isfinite(row[j])) column.insert(row[j]);
    }
    if (column.size() < 3) return false;
    const double low = *column.begin(), high = *column.rbegin();
    if (!(std::max(low - numbers[j], numbers[j] - high) > 10 * (high - low))) return false;
  }
  return true;
}

// For an axis such as a spectrum's wavelengths, which may be rounded or uneven.
LineKind ClassifyAxis(const std::vector<double>& numbers, std::span<const Record> records,
                      const std::vector<bool>& numeric) {
  constexpr double kRounding = 0.25;
  if (numbers.size() < 3 || !IsMonotone(numbers)) return LineKind::kRow;
  std::vector<std::vector<double>> rows;
  for (const Record& record : records) rows.push_back(NumbersOf(record, numeric));
  const bool is_even = numbers.size() > 3 && IsEvenlySpaced(numbers, kRounding);
  if (LiesFarFrom(numbers, rows)) return is_even ? LineKind::kHeader : LineKind::kAmbiguous;
  if (rows.empty() || IsEvenlySpaced(rows[0], kRounding)) return LineKind::kRow;
  if (numbers.size() < kMinPatternLength) return is_even ? LineKind::kProbableRow : LineKind::kRow;
  return is_even || std::ranges::none_of(rows, IsMonotone) ? LineKind::kAmbiguous : LineKind::kRow;
}

// Its runs of digits become 0, so that s1 is like s20.
std::string ShapeOf(std::string field) {
  std::ranges::replace_if(field, IsDigit, '0');
  const auto are_zeros = [](char a, char b) { return a == '0' && b == '0'; };
  field.erase(std::unique(field.begin(), field.end(), are_zeros), field.end());
  return field;
}

bool IsValuePlaceholder(std::string_view field) {
  constexpr auto kWords = std::to_array<std::string_view>(
      {"nd", "n.d.", "n/d", "bdl", "lod", "loq", "bql", "tbd", "err", "error", "fail", "failed",
       "absent", "pending", "trace", "unknown", "not detected"});
  return field.find_first_of("<>") == 0 || std::ranges::count(kWords, Lowered(field)) > 0;
}

bool IsYear(double number) {
  return number >= 1800 && number <= 2100 && number == std::floor(number);
}

// Of the columns of numbers, whether each is written with a fraction, as pandas writes floats.
bool HasFractions(const Record& record, const std::vector<bool>& numeric) {
  for (size_t j = 0; j < std::min(numeric.size(), record.fields.size()); ++j) {
    if (numeric[j] && ParseInteger(record.fields[j])) return false;
  }
  return true;
}

bool RepeatsAName(Fields names) {
  std::erase(names, "");
  return std::set(names.begin(), names.end()).size() < names.size();
}

// None unless the upper line repeats itself, and the two together do not.
std::optional<Fields> Joined(const Record& upper, const Record& lower) {
  if (upper.width() != lower.width() || upper.line + 1 != lower.line || upper.is_comment())
    return std::nullopt;
  Fields groups = upper.fields, names;
  // A merged cell fills only its first field. A padded title looks like that too.
  const bool may_be_merged =
      RepeatsAName(lower.fields) && upper.Count(Cell::kMissing) < upper.width() - 1;
  for (size_t j = 0; j < groups.size(); ++j) {
    if (may_be_merged && j > 0 && groups[j].empty() && !lower.fields[j].empty())
      groups[j] = groups[j - 1];
    names.push_back(groups[j] + (groups[j].empty() || lower.fields[j].empty() ? "" : "_") +
                    lower.fields[j]);
  }
  return RepeatsAName(groups) && !RepeatsAName(names) ? std::optional(names) : std::nullopt;
}

// pandas gives a named index a line of its own, below the levels.
bool NamesTheIndex(const Record& record) {
  return record.width() > 1 && record.filled_width() == 1 && record.cells[0] == Cell::kText;
}

// For a line that would otherwise be the first row.
bool IsLevel(const Record& above, const Record& line, const Record& next) {
  const bool is_over_index =
      above.fields[0].empty() && line.fields[0].empty() && !next.fields[0].empty();
  return is_over_index ||
         (NamesTheIndex(next) && (above.fields[0].empty() || line.cells[0] == Cell::kText)) ||
         (HoldsYears(line) && !HoldsYears(next));
}

}  // namespace

LineKind ClassifyFirstLine(const Record& line, std::span<const Record> rows,
                           const std::vector<bool>& numeric) {
  const Record* next = rows.empty() ? nullptr : &rows[0];
  const std::vector<double> numbers = NumbersOf(line, numeric);
  const std::vector<double> below = next != nullptr ? NumbersOf(*next, numeric) : numbers;
  size_t words = 0;
  for (size_t j = 0; j < std::min(numeric.size(), line.fields.size()); ++j)
    words += numeric[j] && line.cells[j] == Cell::kText ? 1 : 0;

  const bool is_even = IsEvenlySpaced(numbers);
  // As pandas names the columns of an array.
  bool counts = !numbers.empty();
  for (size_t j = 0, count = 0; counts && j < line.fields.size(); ++j)
    counts = line.cells[j] != Cell::kNumber || line.fields[j] == std::to_string(count++);
  const bool has_index = line.fields[0].empty() && next != nullptr && !next->fields[0].empty();
  const bool stands_out =
      next != nullptr && (HasFractions(*next, numeric) ||
                          (numbers.size() >= kMinPatternLength && !IsEvenlySpaced(below)));
  if (counts && (has_index || (numbers.size() > 1 && (words > 0 || stands_out))))
    return LineKind::kHeader;
  if (is_even && std::ranges::all_of(numbers, IsYear) && std::ranges::none_of(below, IsYear))
    return LineKind::kHeader;
  if (has_index && next->fields[0] == "0" && rows.size() > 1 && FirstColumnRises(rows, 1))
    return LineKind::kHeader;
  const LineKind as_axis = ClassifyAxis(numbers, rows, numeric);
  if (as_axis == LineKind::kHeader) return as_axis;
  if (words > 0) {
    return words > numbers.size() || (is_even && numbers.size() > 3) ? LineKind::kHeader
                                                                     : LineKind::kAmbiguous;
  }
  if (has_index && next->cells[0] == Cell::kText) return LineKind::kAmbiguous;
  if (counts && (numbers.size() > 1 || stands_out)) return LineKind::kProbableRow;
  return as_axis;
}

bool LooksLikeRowOfText(const Record& line, std::span<const Record> rows,
                        const std::vector<bool>& numeric) {
  for (size_t j = 0; j < numeric.size(); ++j) {
    if (line.cells[j] != Cell::kText) continue;
    if (numeric[j] && IsValuePlaceholder(line.fields[j])) return true;
    const std::string shape = ShapeOf(line.fields[j]);
    const auto is_alike = [&](const Record& row) {
      return j < row.fields.size() && row.Count(Cell::kNumber) > 0 && row.fields != line.fields &&
             ShapeOf(row.fields[j]) == shape;
    };
    if (std::ranges::any_of(rows, is_alike)) return true;
  }
  return false;
}

bool HoldsYears(const Record& line) {
  std::vector<bool> after_first(line.fields.size(), true);
  after_first[0] = false;
  const std::vector<double> numbers = NumbersOf(line, after_first);
  return numbers.size() > 1 && std::ranges::all_of(numbers, IsYear);
}

bool LooksLikeUnits(const Record& line, const Record& names) {
  constexpr size_t kMaxUnitLength = 4;
  const auto is_unit = [](const std::string& field) {
    return field.size() <= kMaxUnitLength || field.find_first_of("([/") != std::string::npos;
  };
  const auto distinct = [](const Record& record) {
    return std::set(record.fields.begin(), record.fields.end()).size();
  };
  // A title's commas come with blanks.
  if (names.text.find(", ") != std::string::npos && line.text.find(", ") == std::string::npos)
    return false;
  return distinct(line) < distinct(names) ||
         (distinct(line) == distinct(names) && std::ranges::all_of(line.fields, is_unit));
}

bool FirstColumnRises(std::span<const Record> rows, int64_t step) {
  std::optional<int64_t> last;
  for (const Record& row : rows) {
    const std::optional<int64_t> value = ParseInteger(row.fields[0]);
    if (!value || *value < 0 || (last && (step == 0 ? *value <= *last : *value - *last != step)))
      return false;
    last = value;
  }
  return true;
}

bool CountsFromZero(std::span<const Record> rows, int64_t column) {
  int64_t count = 0;
  for (const Record& row : rows) {
    if (column < row.width() && row.cells[column] == Cell::kNumber &&
        ParseInteger(row.fields[column]) != count++)
      return false;
  }
  return 2 * count > std::ssize(rows);
}

std::optional<Fields> JoinLevels(const std::vector<Record>& records, HeadLayout& places) {
  if (!places.header) return std::nullopt;
  size_t upper = *places.header;
  std::optional<Fields> names;
  if (upper + 2 < records.size() &&
      (upper + 1 < places.first_row ||
       IsLevel(records[upper], records[upper + 1], records[upper + 2])))
    names = Joined(records[upper], records[upper + 1]);
  if (!names && upper > 0) {
    --upper;
    names = Joined(records[upper], records[upper + 1]);
  }
  if (!names) return std::nullopt;
  const size_t below = upper + 2;
  const bool has_index_line = below < records.size() && NamesTheIndex(records[below]) &&
                              records[upper + 1].cells[0] != Cell::kNumber;
  // The first fields then name the levels, and no column.
  if (has_index_line) names->front().clear();
  places.header = upper;
  places.first_row = std::max(places.first_row, below + (has_index_line ? 1 : 0));
  places.warnings.clear();
  return names;
}

Fields NamesWithBlanks(const Record& header, int64_t width) {
  const std::string text = absl::StrReplaceAll(AsUtf8(header.text), {{"\t", "  "}});
  Fields names = absl::StrSplit(text, "  ", absl::SkipWhitespace());
  for (std::string& name : names) name = Trimmed(name);
  if (std::ssize(names) == width) return names;
  names.clear();
  for (const std::string& word : header.fields) {
    if (!names.empty() && word.find_first_of("([") == 0) {
      (names.back() += ' ') += word;
    } else {
      names.push_back(word);
    }
  }
  return std::ssize(names) == width ? names : header.fields;
}

}  // namespace lowrank
