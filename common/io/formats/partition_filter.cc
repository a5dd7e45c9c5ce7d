#include "common/io/formats/partition_filter.h"

#include <algorithm>
#include <compare>

#include <absl/strings/str_join.h>
#include <absl/strings/str_split.h>
#include <absl/time/time.h>

#include "common/base/text.h"
#include "common/base/words.h"
#include "common/io/formats/partitions.h"
#include "common/io/formats/text/fields.h"

namespace lowrank {
namespace {

// Without its leading zeros.
std::string_view TakeWholeNumber(std::string_view& text) {
  const std::string_view digits = text.substr(0, text.find_first_not_of("0123456789"));
  text.remove_prefix(digits.size());
  return digits.substr(std::min(digits.find_first_not_of('0'), digits.size()));
}

// Numbers by value. Otherwise as text, but runs of digits by value, so that 2026-1-9 is the day
// before 2026-01-10.
std::partial_ordering CompareValues(std::string_view a, std::string_view b) {
  const auto is_digits = [](std::string_view text) { return std::ranges::all_of(text, IsDigit); };
  if (const auto x = ParseNumber(a), y = ParseNumber(b); x && y && !(is_digits(a) && is_digits(b)))
    return *x <=> *y;
  while (!a.empty() && !b.empty()) {
    if (IsDigit(a[0]) && IsDigit(b[0])) {
      const std::string_view x = TakeWholeNumber(a), y = TakeWholeNumber(b);
      if (x != y) return std::pair(x.size(), x) <=> std::pair(y.size(), y);
    } else if (a[0] != b[0]) {
      return a <=> b;
    } else {
      a.remove_prefix(1);
      b.remove_prefix(1);
    }
  }
  return a <=> b;
}

bool IsInQuotes(std::string_view text) {
  return text.size() >= 2 && text.front() == text.back() && (text[0] == '\'' || text[0] == '"') &&
         text.find(text[0], 1) == text.size() - 1;
}

std::string_view WithoutQuotes(std::string_view text) {
  text = Trimmed(text);
  return IsInQuotes(text) ? text.substr(1, text.size() - 2) : text;
}

// Such as 2026, 2026-03 or 2026-3-4.
bool IsDateOrItsStart(std::string_view text) {
  return text.find_first_not_of("0123456789-") == std::string_view::npos &&
         text.substr(0, text.find('-')).size() == 4;
}

bool IsDashedDate(std::string_view text) {
  return IsDateOrItsStart(text) && std::ranges::count(text, '-') == 2;
}

bool IsCompactDate(std::string_view text) {
  return text.size() == 8 && std::ranges::all_of(text, IsDigit);
}

// Whether one is a date, and the other is meant as one but is written in another way. Comparing
// them would choose the wrong days. Words may be listed beside dates, but have no order among them.
bool AreUnlikeDates(std::string_view found, std::string_view wanted, bool is_order) {
  if (wanted.empty() || !(is_order || IsDigit(wanted[0]))) return false;
  if (IsDashedDate(found)) return !IsDateOrItsStart(wanted);
  return IsCompactDate(found) && !ParseNumber(wanted);
}

// The day that "today" or "today-7" means.
std::optional<absl::CivilDay> RelativeDay(std::string_view text, int64_t now_unix_ms) {
  constexpr std::string_view kToday = "today";
  constexpr int64_t kMaxDays = 100'000;
  if (!text.starts_with(kToday)) return std::nullopt;
  text.remove_prefix(kToday.size());
  const int64_t days = text.empty() ? 0 : ParseInteger(text).value_or(1);
  if (days > 0 || days < -kMaxDays) return std::nullopt;
  return absl::ToCivilDay(absl::FromUnixMillis(now_unix_ms), absl::UTCTimeZone()) + days;
}

// `value`, or the day that it means, written as the partition's date is.
absl::StatusOr<std::string> Resolved(const Partition& partition, const std::string& value,
                                     bool is_order, int64_t now_unix_ms) {
  const std::optional<absl::CivilDay> day = RelativeDay(value, now_unix_ms);
  if (!day || partition.value.empty()) return value;
  if (IsDashedDate(partition.value)) return absl::FormatCivilTime(*day);
  if (IsCompactDate(partition.value))
    return fmt::format("{:04}{:02}{:02}", day->year(), day->month(), day->day());
  if (!is_order) return value;
  return InvalidArgument(
      "{} is a date, and the partition {} is not one such as 2026-01-31 or 20260131", Quoted(value),
      Quoted(partition.name + "=" + partition.value));
}

absl::Status CheckComparable(const Partition& partition, const std::string& values, bool is_order) {
  for (const std::string& value : std::vector<std::string>(absl::StrSplit(values, ','))) {
    const std::string_view wanted = Trimmed(value, " '\"");
    if (!AreUnlikeDates(partition.value, wanted, is_order)) continue;
    return InvalidArgument(
        "`where` has {}, and the folders have dates such as {}; write it in the same way",
        Quoted(wanted), Quoted(partition.value));
  }
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<PartitionFilter> PartitionFilter::Parse(const std::vector<std::string>& expressions,
                                                       int64_t now_unix_ms) {
  constexpr std::string_view kSigns = "=!<>";
  PartitionFilter filter;
  filter.now_unix_ms_ = now_unix_ms;
  for (const std::string_view text : expressions) {
    const size_t begin = std::min(text.find_first_of(kSigns), text.size());
    const size_t end = std::min(text.find_first_not_of(kSigns, begin), text.size());
    const std::string_view name = Trimmed(text.substr(0, begin)), value = Trimmed(text.substr(end));
    std::string_view relation = text.substr(begin, end - begin);
    if (relation == "==") relation = "=";
    if (relation == "<>") relation = "!=";
    const bool is_order =
        relation == "<" || relation == "<=" || relation == ">" || relation == ">=";
    if (name.empty() || (is_order ? value.empty() : relation != "=" && relation != "!=")) {
      return InvalidArgument(
          "`where` is {}; it must compare a partition column with a value, as in "
          "'date>=2026-01-03', in quotes so that the shell leaves < and > alone",
          Quoted(text));
    }
    if (!IsInQuotes(value) && value.find_first_of("=<>") != std::string_view::npos)
      return InvalidArgument("`where` is {}; give it once for each condition", Quoted(text));
    filter.conditions_.push_back({std::string(name), std::string(relation), std::string(value)});
  }
  return filter;
}

// As in SQL, a null partition satisfies no comparison. An empty value asks for it.
bool PartitionFilter::Condition::HoldsFor(const std::string& found) const {
  if (found.empty()) return relation == "=" && value.empty();
  const std::partial_ordering order = CompareValues(found, WithoutQuotes(value));
  if (relation[0] == '<') return relation == "<" ? std::is_lt(order) : std::is_lteq(order);
  if (relation[0] == '>') return relation == ">" ? std::is_gt(order) : std::is_gteq(order);
  const std::vector<std::string> listed = absl::StrSplit(IsInQuotes(value) ? "" : value, ',');
  const auto is_found = [&](const std::string& each) {
    return std::is_eq(CompareValues(found, WithoutQuotes(each)));
  };
  return (std::is_eq(order) || std::ranges::any_of(listed, is_found)) == (relation == "=");
}

absl::StatusOr<bool> PartitionFilter::operator()(const std::string& path, bool is_directory) const {
  if (conditions_.empty()) return true;
  const std::vector<Partition> partitions = PartitionsOf(is_directory ? path + "/" : path);
  const Condition* lacking = nullptr;
  for (const Condition& condition : conditions_) {
    const auto named = std::ranges::find(partitions, Lowered(condition.name),
                                         [](const Partition& each) { return Lowered(each.name); });
    if (named == partitions.end()) {
      lacking = &condition;
      continue;
    }
    const bool is_order = condition.relation[0] == '<' || condition.relation[0] == '>';
    Condition resolved = condition;
    ASSIGN_OR_RETURN(resolved.value, Resolved(*named, condition.value, is_order, now_unix_ms_));
    RETURN_IF_ERROR(CheckComparable(*named, resolved.value, is_order));
    if (!resolved.HoldsFor(named->value)) return false;
  }
  if (lacking == nullptr || is_directory) return true;
  std::vector<std::string> names;
  names.reserve(partitions.size());
  for (const Partition& partition : partitions) names.push_back(Quoted(partition.name));
  return InvalidArgument(
      "{}: its path has no partition column {}, {}; `where` takes only the columns of folders "
      "named "
      "KEY=VALUE",
      path, Quoted(lacking->name), names.empty() ? "nor any other" : "but only " + Listed(names));
}

absl::StatusOr<PartitionFilter::Matches> PartitionFilter::Match(const DataDirectory& directory,
                                                                const std::string& pattern) const {
  Matches matches;
  const auto filter = [&](const std::string& path, bool is_directory) {
    absl::StatusOr<bool> is_wanted = (*this)(path, is_directory);
    matches.has_any |= !is_wanted.value_or(true);
    return is_wanted;
  };
  ASSIGN_OR_RETURN(matches.paths, directory.Match(pattern, filter));
  matches.has_any |= !matches.paths.empty();
  return matches;
}

absl::Status NoPartitionError(const std::vector<std::string>& expressions) {
  return NotFound("no partition of the data satisfies {}; give another `where`",
                  Printable(absl::StrJoin(expressions, " and ")));
}

}  // namespace lowrank
