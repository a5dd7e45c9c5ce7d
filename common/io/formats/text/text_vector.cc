#include "common/io/formats/text/text_vector.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "common/base/text.h"
#include "common/base/words.h"
#include "common/core/data/batch.h"
#include "common/io/formats/text/fields.h"

namespace lowrank {
namespace {

constexpr std::string_view kSpace = " \t\r\n";

bool IsBetween(std::string_view text, char open, char close) {
  return text.size() > 1 && text.front() == open && text.back() == close;
}

// "[2., 0.]" for "array([2., 0.], dtype=float32)", and "(2, 0)" for "c(2, 0)".
std::string_view WithoutConstructor(std::string_view text) {
  constexpr auto kNames =
      std::to_array<std::string_view>({"array", "np.array", "tensor", "c", "list", "List", "Vector",
                                       "DenseVector", "WrappedArray", "ArraySeq"});
  if (!text.ends_with(')')) return text;
  const std::string_view name = text.substr(0, text.find('('));
  if (std::ranges::count(kNames, name) == 0) return text;
  text.remove_prefix(name.size());
  return text.starts_with("([") ? text.substr(1, text.rfind(']')) : text;
}

// Without brackets, a few whole numbers could be a date or a telephone number.
bool IsBareVector(std::string_view text, int64_t values) {
  constexpr int64_t kMinWholeNumbers = 8;
  return values >= kMinWholeNumbers || std::ranges::count(text, '.') >= values;
}

}  // namespace

std::optional<double> TextVectorParser::ValueOf(std::string_view word) const {
  if (na_values_.Has(word)) return NAN;
  if (const std::optional<double> value = ParseNumber(word)) return value;
  if (word.starts_with("np.") && word.ends_with(')'))  // As NumPy 2 prints a list of scalars.
    return ParseNumber(Trimmed(word.substr(word.find('(') + 1), ")"));
  if (IsBetween(word, '\'', '\'') || IsBetween(word, '"', '"'))
    return ParseNumber(word.substr(1, word.size() - 2));
  if (word == "True" || word == "true") return 1;
  if (word == "False" || word == "false") return 0;
  return word.size() > 1 && IsMissing(word) ? std::optional<double>(NAN) : std::nullopt;
}

// Blanks and one kind of mark separate them, so that [2,5;0,1] is not taken for four values.
bool TextVectorParser::AddValues(std::string_view list) {
  const bool is_nested = list.starts_with('[');
  const size_t first_mark = list.find_first_of(",;|");
  const char mark = first_mark == std::string_view::npos ? ',' : list[first_mark];
  const auto is_blank = [&](char c) {
    return c == ' ' || c == '\n' || c == '\r' || c == '\t' || (is_nested && (c == '[' || c == ']'));
  };
  bool may_have_mark = false;
  for (const char *at = list.data(), *end = at + list.size(); at < end;) {
    if (*at == mark && !std::exchange(may_have_mark, false)) return false;
    if (*at == mark || is_blank(*at)) {
      ++at;
      continue;
    }
    // Where there are marks, every value is followed by one.
    if (may_have_mark && first_mark != std::string_view::npos) return false;
    const char* stop = std::find_if(at, end, [&](char c) { return c == mark || is_blank(c); });
    const std::string_view word(std::exchange(at, stop), stop);
    is_shortened_ |= word == "...";
    const std::optional<double> value = word == "..." ? 0 : ValueOf(word);
    if (!value) return false;
    values_.push_back(*value);
    may_have_mark = true;
  }
  return true;
}

// {1:2,3:4}/5, whose places count from 1.
bool TextVectorParser::SplitPgvector(std::string_view text) {
  const size_t close = text.rfind("}/");
  size_ = ParseInteger(text.substr(close + 2)).value_or(0);
  for (std::string_view rest = text.substr(1, close - 1); !rest.empty();) {
    const std::string_view entry = rest.substr(0, rest.find(','));
    rest.remove_prefix(std::min(rest.size(), entry.size() + 1));
    const size_t colon = entry.find(':');
    const std::optional<int64_t> place = ParseInteger(Trimmed(entry.substr(0, colon)));
    const std::optional<double> value = ValueOf(Trimmed(entry.substr(colon + 1)));
    if (colon == std::string_view::npos || !place || !value) return false;
    places_.push_back(static_cast<double>(*place) - 1);
    values_.push_back(*value);
  }
  return true;
}

// (5,[0,2],[2.0,4.0])
bool TextVectorParser::SplitSpark(std::string_view text) {
  const size_t open = text.find('['), close = text.find(']', open), reopen = text.find('[', close);
  if (reopen == std::string_view::npos || !text.ends_with("])")) return false;
  size_ = ParseInteger(Trimmed(text.substr(0, open), "(, ")).value_or(0);
  if (!AddValues(text.substr(open + 1, close - open - 1))) return false;
  places_.swap(values_);
  return AddValues(text.substr(reopen + 1, text.size() - reopen - 3)) &&
         places_.size() == values_.size();
}

bool TextVectorParser::Split(std::string_view text) {
  values_.clear();
  places_.clear();
  is_shortened_ = false;
  text = WithoutConstructor(Trimmed(text, kSpace));
  bool is_split = false;
  if (text.starts_with('{') && text.find("}/") != std::string_view::npos) {
    is_split = SplitPgvector(text);
  } else if (IsBetween(text, '(', ')') && text.find('[') != std::string_view::npos) {
    is_split = SplitSpark(text);
  } else {
    const bool has_brackets =
        IsBetween(text, '[', ']') || IsBetween(text, '(', ')') || IsBetween(text, '{', '}');
    is_split = has_brackets ? AddValues(Trimmed(text.substr(1, text.size() - 2), kSpace))
                            : !text.starts_with('[') && AddValues(text) && !is_shortened_ &&
                                  IsBareVector(text, std::ssize(values_));
    size_ = std::ssize(values_);
  }
  const auto is_outside = [&](double place) {
    return !(place >= 0 && place < static_cast<double>(size_) && place == std::floor(place));
  };
  return is_split && size_ >= 0 && size_ <= kMaxFeatures &&
         std::ranges::none_of(places_, is_outside) &&
         std::ranges::adjacent_find(places_, std::greater_equal()) == places_.end();
}

std::optional<int64_t> TextVectorParser::Measure(std::string_view text) {
  return Split(text) && size_ > 1 ? std::optional(size_) : std::nullopt;
}

std::optional<Diagnostic> TextVectorParser::Parse(std::string_view text, std::span<double> out) {
  constexpr size_t kMaxMarkBytes = 64;  // Longer text is not worth looking up.
  if (text.size() < kMaxMarkBytes && (IsMissing(text) || na_values_.Has(text))) {
    std::ranges::fill(out, NAN);
    return std::nullopt;
  }
  if (!Split(text)) return Diagnose("is not a vector of numbers; correct or remove the row");
  if (is_shortened_) {
    return Diagnose(
        "lacks the values that NumPy printed as \"...\"; save each vector with .tolist(), or save "
        "the table as Parquet");
  }
  if (size_ != std::ssize(out)) {
    return Diagnose("has {}, and the first has {}; all must have the same", Counted(size_, "value"),
                    out.size());
  }
  if (std::ssize(values_) == size_) {
    std::ranges::copy(values_, out.begin());
    return std::nullopt;
  }
  std::ranges::fill(out, 0);
  for (size_t at = 0; at < places_.size(); ++at)
    out[static_cast<size_t>(places_[at])] = values_[at];
  return std::nullopt;
}

Diagnostic DiagnoseLateVector() {
  return Diagnose(
      "is a vector, and the first rows have none in that column; move a row that has one to the "
      "top");
}

}  // namespace lowrank
