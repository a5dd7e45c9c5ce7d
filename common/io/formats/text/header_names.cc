#include "common/io/formats/text/header_names.h"

#include <algorithm>
#include <set>

#include <absl/strings/str_replace.h>
#include <absl/strings/str_split.h>

#include "common/base/words.h"
#include "common/io/compression/encodings.h"
#include "common/io/formats/text/header_rules.h"

namespace lowrank {
namespace {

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

std::optional<Fields> JoinLevels(const std::vector<Record>& records, HeadPlaces& places) {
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
