#include "common/io/formats/text/header_levels.h"

#include <algorithm>

#include <absl/container/flat_hash_map.h>

#include "common/base/words.h"

namespace lowrank {
namespace {

bool RepeatsAName(const Fields& names) {
  const size_t empty = std::ranges::count(names, "");
  return CountDistinct(names) - (empty > 0 ? 1 : 0) < names.size() - empty;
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

std::optional<Fields> JoinTwoLevels(const std::vector<Record>& records, HeadLayout& places) {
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

Fields Extended(Fields names, const Record& level) {
  for (size_t j = 0; j < names.size(); ++j) {
    if (!names[j].empty() && !level.fields[j].empty()) names[j] += "_" + level.fields[j];
  }
  return names;
}

// Whether the same text stands twice in a row, as the name of a group of columns does.
bool HasGroups(const Record& line) {
  for (int64_t j = 1; j < line.width() && !line.is_comment(); ++j) {
    if (line.cells[j] != Cell::kMissing && line.fields[j] == line.fields[j - 1]) return true;
  }
  return false;
}

// Whether each stands more than once. The first column may be an index.
bool AreAllShared(const Fields& names) {
  absl::flat_hash_map<std::string_view, int64_t> counts;
  for (const std::string_view name : names) ++counts[name];
  return std::all_of(names.begin() + 1, names.end(),
                     [&](std::string_view name) { return name.empty() || counts[name] > 1; });
}

int64_t CountFractions(const Record& line) {
  int64_t count = 0;
  for (int64_t j = 0; j < line.width(); ++j)
    count += line.cells[j] == Cell::kNumber && !ParseInteger(line.fields[j]) ? 1 : 0;
  return count;
}

// Labels are whole numbers above fractions, or recur where the values of a row do not.
bool StandsOutAsLabels(const Record& line, std::span<const Record> rows) {
  constexpr size_t kMinRows = 3;
  if (rows.empty() || CountDistinct(line.fields) < 2) return false;
  const auto has_fractions = [](const Record& row) { return CountFractions(row) > 0; };
  const auto has_repeats = [](const Record& row) { return RepeatsAName(row.fields); };
  return (!has_fractions(line) &&
          2 * std::ranges::count_if(rows, has_fractions) > std::ssize(rows)) ||
         (AreAllShared(line.fields) && rows.size() >= kMinRows &&
          std::ranges::none_of(rows, has_repeats));
}

// The names so far, made distinct by any lines above them. A padded title does not count.
Fields Identities(const std::vector<Record>& records, const HeadLayout& places, Fields names) {
  for (size_t at = 0; at < places.first_row; ++at) {
    if (records[at].filled_width() == std::ssize(names) && records[at].width() == std::ssize(names))
      names = Extended(std::move(names), records[at]);
  }
  return names;
}

// A line of numbers is a level if the lines above it name only groups, and it tells those apart.
void JoinLevelsOfNumbers(const std::vector<Record>& records, HeadLayout& places,
                         std::optional<Fields>& joined) {
  for (; places.first_row < records.size(); ++places.first_row) {
    const Record& line = records[places.first_row];
    const Fields names = joined.value_or(records[*places.header].fields);
    if (line.width() != std::ssize(names)) return;
    const Fields identities = Identities(records, places, names);
    if (!AreAllShared(identities) ||
        CountDistinct(Extended(identities, line)) == CountDistinct(identities) ||
        !StandsOutAsLabels(line, std::span(records).subspan(places.first_row + 1)))
      return;
    joined = Extended(names, line);
  }
}

// Whether the first row may be the last level of a header, which cannot be told from the file.
bool MayBeLevel(const std::vector<Record>& records, size_t at, const std::optional<Fields>& names) {
  if (at == 0 || at + 1 >= records.size()) return false;
  const Record& line = records[at];
  const auto has_groups = [&](const Record& above) {
    return above.width() == line.width() && HasGroups(above);
  };
  const bool stands_out = StandsOutAsLabels(line, std::span(records).subspan(at + 1));
  if (names) return stands_out && std::any_of(records.data(), &line, has_groups);
  const Record& above = records[at - 1];
  return has_groups(above) && Joined(above, line) &&
         (stands_out || (above.Count(Cell::kNumber) == 0 &&
                         2 * CountDistinct(above.fields) <= above.fields.size()));
}

}  // namespace

std::optional<Fields> JoinLevels(const std::vector<Record>& records,
                                 const v1::InputOptions& options, HeadLayout& places) {
  std::optional<Fields> names = JoinTwoLevels(records, places);
  if (places.header && !options.has_header()) JoinLevelsOfNumbers(records, places, names);
  const size_t last = places.first_row + (places.header ? 0 : 1);
  if (!options.has_header() && MayBeLevel(records, last, names)) {
    places.warnings.push_back(
        Diagnose("line {} may be the last line of a header, and was read as a row; give "
                 "`skip_rows={}` to leave it out, or `header={}` to confirm it",
                 records[last].line, records[last].line, places.header.has_value()));
  }
  return names;
}

}  // namespace lowrank
