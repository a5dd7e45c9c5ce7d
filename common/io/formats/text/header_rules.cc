#include <algorithm>
#include <array>
#include <cmath>
#include <set>

#include <absl/container/flat_hash_set.h>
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

// Of the columns of numbers, whether each is written with a fraction, as pandas writes floats.
bool HasFractions(const Record& record, const std::vector<bool>& numeric) {
  for (size_t j = 0; j < std::min(numeric.size(), record.fields.size()); ++j) {
    if (numeric[j] && ParseInteger(record.fields[j])) return false;
  }
  return true;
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
  std::vector<const Record*> others;
  for (const Record& row : rows) {
    if (row.Count(Cell::kNumber) > 0 && row.fields != line.fields) others.push_back(&row);
  }
  for (size_t j = 0; j < numeric.size(); ++j) {
    if (line.cells[j] != Cell::kText) continue;
    if (numeric[j] && IsValuePlaceholder(line.fields[j])) return true;
    const std::string shape = ShapeOf(line.fields[j]);
    const auto is_alike = [&](const Record* row) {
      return j < row->fields.size() && ShapeOf(row->fields[j]) == shape;
    };
    if (std::ranges::any_of(others, is_alike)) return true;
  }
  return false;
}

size_t CountDistinct(const Fields& fields) {
  absl::flat_hash_set<std::string_view> distinct;
  for (const std::string_view field : fields) distinct.insert(field);
  return distinct.size();
}

bool IsYear(double number) {
  return number >= 1800 && number <= 2100 && number == std::floor(number);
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
  // A title's commas come with blanks.
  if (names.text.find(", ") != std::string::npos && line.text.find(", ") == std::string::npos)
    return false;
  const size_t units = CountDistinct(line.fields), distinct_names = CountDistinct(names.fields);
  return units < distinct_names ||
         (units == distinct_names && std::ranges::all_of(line.fields, is_unit));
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
