#include "common/io/storage/model_ref.h"

#include <algorithm>

#include <absl/strings/ascii.h>

#include "common/base/text.h"

namespace lowrank {

namespace {

bool IsPlainName(std::string_view name) {
  const auto allowed = [](char c) {
    return absl::ascii_isalnum(c) || c == '.' || c == '_' || c == '-';
  };
  return !name.empty() && absl::ascii_isalnum(name[0]) &&
         std::all_of(name.begin(), name.end(), allowed);
}

absl::Status ValidateWord(std::string_view word, std::string_view what) {
  constexpr size_t kMaxLength = 128;
  if (IsPlainName(word) && word.size() <= kMaxLength) return absl::OkStatus();
  return InvalidArgument(
      "{} is not {}; use 1 to {} letters, digits, dots, dashes and underscores, beginning with a "
      "letter or digit",
      Quoted(word), what, kMaxLength);
}

}  // namespace

bool IsModelFileName(std::string_view name) {
  return IsPlainName(name) && name.ends_with(".lowrank");
}

absl::Status ValidateModelName(std::string_view name) { return ValidateWord(name, "a model name"); }

absl::Status ValidateAlias(std::string_view alias) { return ValidateWord(alias, "an alias"); }

absl::StatusOr<ModelRef> ModelRef::Parse(std::string_view text) {
  const size_t mark = text.find_first_of(":@");
  ModelRef ref{std::string(text.substr(0, mark))};
  RETURN_IF_ERROR(ValidateModelName(ref.name));
  if (mark == std::string_view::npos) return ref;
  if (text[mark] == '@') {
    ref.alias = text.substr(mark + 1);
    RETURN_IF_ERROR(ValidateAlias(ref.alias));
    return ref;
  }
  ref.version = ParseInteger(text.substr(mark + 1));
  if (ref.version.value_or(0) < 1) {
    return InvalidArgument("{} has no version number after its colon; versions count from 1",
                           Quoted(text));
  }
  return ref;
}

std::string ModelRef::ToString() const {
  if (!alias.empty()) return name + "@" + alias;
  return version ? fmt::format("{}:{}", name, *version) : name;
}

}  // namespace lowrank
