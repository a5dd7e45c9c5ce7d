#include "common/io/formats/text/header_rules.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <set>

#include "common/base/text.h"
#include "common/base/words.h"

namespace lowrank {
namespace {

constexpr size_t kBeyondChance = 8;  // Numbers in a pattern.

std::vector<double> NumbersOf(const Record& record, const std::vector<bool>& numeric) {
  std::vector<double> numbers;
  for (size_t j = 0; j < std::min(numeric.size(), record.fields.size()); ++j) {
    if (!numeric[j] || record.cells[j] != Cell::kNumber) continue;
    numbers.push_back(
        ParseNumber(record.fields[j]).value_or(ParseSpelled(record.fields[j], ',').value_or(NAN)));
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
Verdict JudgeAxis(const std::vector<double>& numbers, std::span<const Record> records,
                  const std::vector<bool>& numeric) {
  constexpr double kRounding = 0.25;
  if (numbers.size() < 3 || !IsMonotone(numbers)) return Verdict::kRow;
  std::vector<std::vector<double>> rows;
  for (const Record& record : records) rows.push_back(NumbersOf(record, numeric));
  const bool is_even = numbers.size() > 3 && IsEvenlySpaced(numbers, kRounding);
  if (LiesFarFrom(numbers, rows)) return is_even ? Verdict::kHeader : Verdict::kAmbiguous;
  if (rows.empty() || IsEvenlySpaced(rows[0], kRounding)) return Verdict::kRow;
  if (numbers.size() < kBeyondChance) return is_even ? Verdict::kDoubtfulRow : Verdict::kRow;
  return is_even || std::ranges::none_of(rows, IsMonotone) ? Verdict::kAmbiguous : Verdict::kRow;
}

// Its runs of digits become 0, so that s1 is like s20.
std::string ShapeOf(std::string field) {
  std::ranges::replace_if(field, IsDigit, '0');
  const auto are_zeros = [](char a, char b) { return a == '0' && b == '0'; };
  field.erase(std::unique(field.begin(), field.end(), are_zeros), field.end());
  return field;
}

bool StandsForAValue(std::string_view field) {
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

}  // namespace

Verdict JudgeFirstLine(const Record& line, std::span<const Record> rows,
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
      next != nullptr &&
      (HasFractions(*next, numeric) || (numbers.size() >= kBeyondChance && !IsEvenlySpaced(below)));
  if (counts && (has_index || (numbers.size() > 1 && (words > 0 || stands_out))))
    return Verdict::kHeader;
  if (is_even && std::ranges::all_of(numbers, IsYear) && std::ranges::none_of(below, IsYear))
    return Verdict::kHeader;
  if (has_index && next->fields[0] == "0" && rows.size() > 1 && FirstColumnRises(rows, 1))
    return Verdict::kHeader;
  const Verdict as_axis = JudgeAxis(numbers, rows, numeric);
  if (as_axis == Verdict::kHeader) return as_axis;
  if (words > 0) {
    return words > numbers.size() || (is_even && numbers.size() > 3) ? Verdict::kHeader
                                                                     : Verdict::kAmbiguous;
  }
  if (has_index && next->cells[0] == Cell::kText) return Verdict::kAmbiguous;
  if (counts && (numbers.size() > 1 || stands_out)) return Verdict::kDoubtfulRow;
  return as_axis;
}

bool LooksLikeRowOfText(const Record& line, std::span<const Record> rows,
                        const std::vector<bool>& numeric) {
  for (size_t j = 0; j < numeric.size(); ++j) {
    if (line.cells[j] != Cell::kText) continue;
    if (numeric[j] && StandsForAValue(line.fields[j])) return true;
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
  constexpr size_t kLongestUnit = 4;
  const auto is_unit = [](const std::string& field) {
    return field.size() <= kLongestUnit || field.find_first_of("([/") != std::string::npos;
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

}  // namespace lowrank
