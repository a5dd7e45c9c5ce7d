#include "common/io/formats/text/fields.h"

#include <algorithm>
#include <array>

#include "common/base/words.h"

namespace lowrank {
namespace {

int64_t MaxDelimitedFields(std::string_view text, char delimiter) {
  return MaxFields(text, delimiter == kBlanks ? " \t" : std::string_view(&delimiter, 1));
}

// Moves the quoted text that starts `text` into `field`. False if it never closes.
bool TakeQuoted(std::string_view& text, bool has_backslash_escapes, std::string& field) {
  for (text.remove_prefix(1); true; text.remove_prefix(2)) {
    const size_t stop = has_backslash_escapes ? text.find_first_of("\"\\") : text.find('"');
    if (stop == std::string_view::npos) return false;
    field += text.substr(0, stop);
    text.remove_prefix(stop);
    if (text[0] == '"' && !text.starts_with("\"\"")) break;
    if (text.size() == 1) return false;
    if (text[1] != '"' && text[1] != '\\') field += '\\';
    field += text[1];
  }
  text.remove_prefix(1);
  return true;
}

// Whether the field's first inner quote is a \" that can neither close it nor be doubled.
bool ShowsEscape(std::string_view text, char delimiter) {
  const size_t quote = text.find('"', 1);
  if (quote == std::string_view::npos || text[quote - 1] != '\\') return false;
  const std::string_view rest = Trimmed(text.substr(quote + 1), delimiter == kBlanks ? "" : " ");
  return !rest.empty() && rest[0] != '"' && rest[0] != '\t' && rest[0] != delimiter;
}

// The length of a vector such as [2, 0] that starts `text`, or 0 if there is none.
size_t BracketedLength(std::string_view text) {
  if (!text.starts_with('[')) return 0;
  const size_t stop = text.find_first_not_of("0123456789+-.eE, naN", 1);
  return stop != std::string_view::npos && text[stop] == ']' ? stop + 1 : 0;
}

}  // namespace

bool SplitFields(std::string_view text, const Dialect& dialect, Fields& fields) {
  const std::string_view padding = dialect.delimiter == '\t' ? " " : " \t";
  fields.clear();
  // A vector that grows takes up to three times the room. Pages that stay unused take none.
  constexpr size_t kLongBytes = size_t{64} << 10;
  if (text.size() > kLongBytes) fields.reserve(MaxDelimitedFields(text, dialect.delimiter));
  while (true) {
    text = Trimmed(text, padding);
    std::string& field = fields.emplace_back();
    if (dialect.has_quotes && text.starts_with('"') &&
        !TakeQuoted(text, dialect.has_backslash_escapes || ShowsEscape(text, dialect.delimiter),
                    field))
      return false;
    const size_t from = BracketedLength(text);
    const size_t end = dialect.delimiter == kBlanks ? text.find_first_of(padding, from)
                                                    : text.find(dialect.delimiter, from);
    const std::string_view rest = text.substr(0, end);
    // Two stray quotes, lines apart, must not swallow the rows between them.
    if (!field.empty() && !Trimmed(rest).empty() &&
        field.find_first_of("\r\n") != std::string::npos)
      return false;
    field += Trimmed(rest);
    if (end == std::string_view::npos) return true;
    text.remove_prefix(end + 1);
  }
}

int64_t FieldsBytes(std::string_view text, char delimiter) {
  // A field that is too long to lie within its string takes a block, which is at most twice its
  // size.
  return MaxDelimitedFields(text, delimiter) * int64_t{sizeof(std::string) + sizeof(Cell)} +
         2 * std::ssize(text);
}

absl::StatusOr<std::string_view> ReadRecord(LineReader& lines, std::string_view line,
                                            const Dialect& dialect, Fields& fields) {
  constexpr size_t kMaxQuotedBytes = size_t{16} << 20;
  constexpr int kMaxSplits = 10'000;
  const size_t limit = line.size() + kMaxQuotedBytes;
  for (int splits = 0; true; ++splits) {
    RETURN_IF_ERROR(lines.ChargeParsing(FieldsBytes(line, dialect.delimiter)));
    if (SplitFields(line, dialect, fields)) return line;
    for (size_t searched = line.size(); line.find('"', searched) == std::string_view::npos;) {
      searched = line.size();
      ASSIGN_OR_RETURN(const Line longer, lines.Extend());
      if (!longer || longer->size() > limit || splits > kMaxSplits) {
        return lines.AtLine(
            InvalidArgument("a quote opens and does not close; correct it, or give `no_quotes`"),
            fmt::format("column {}", fields.size()));
      }
      line = *longer;
    }
  }
}

bool IsBlankLine(std::string_view line) {
  return line.find_first_not_of(" \x1a") == std::string_view::npos;
}

bool MayBeComment(std::string_view line) {
  line = Trimmed(line, " ");
  return line.starts_with('#') && !IsMissing(line.substr(0, line.find_first_of(",;|\t ")));
}

bool IsDecoration(std::string_view line) {
  if (line.find_first_not_of("-+=|:,; \t") == std::string_view::npos)
    return line.find("---") != std::string_view::npos;
  line = Trimmed(line);
  if (!line.starts_with('(')) return line.starts_with("```");
  const std::string_view words = Trimmed(line.substr(1), "0123456789");
  return words.starts_with(" row") && words.ends_with(')');
}

bool IsTotalLabel(std::string_view field) {
  constexpr auto kLabels = std::to_array<std::string_view>(
      {"total", "totals", "grand total", "subtotal", "sum", "all", "mean", "average", "avg",
       "median", "gesamt", "insgesamt", "summe", "somme", "totale", "totaal", "合计", "合計"});
  return std::ranges::count(kLabels, Lowered(Trimmed(field, " :"))) > 0;
}

bool AllEmpty(const Fields& fields) {
  return std::ranges::all_of(fields,
                             [](const std::string& field) { return Trimmed(field).empty(); });
}

}  // namespace lowrank
