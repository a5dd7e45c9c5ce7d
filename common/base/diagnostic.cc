#include "common/base/diagnostic.h"

#include <algorithm>
#include <utility>

#include <absl/strings/cord.h>

#include "common/base/text.h"

namespace lowrank {
namespace {

using Phrase = Diagnostic::Phrase;

constexpr std::string_view kBeforeCures = "; ";
constexpr std::string_view kBetweenCures = ", or ";

void AppendText(std::string_view text, Phrase& phrase) {
  if (!text.empty()) phrase.add_spans()->set_text(Printable(text));
}

// Reads a format string from left to right, taking its arguments in turn.
class MessageParser {
 public:
  explicit MessageParser(const internal::MessageArgument* arguments) : arguments_(arguments) {}

  Diagnostic Parse(std::string_view format) && {
    const size_t cures = format.rfind(kBeforeCures);
    AppendPhrase(format.substr(0, cures), *result_.mutable_cause());
    for (size_t at = cures, skip = kBeforeCures.size(); at != std::string_view::npos;) {
      const size_t begin = at + std::exchange(skip, kBetweenCures.size());
      at = format.find(kBetweenCures, begin);
      AppendPhrase(format.substr(begin, at - begin), *result_.add_cures());
    }
    return std::move(result_);
  }

 private:
  void AppendPhrase(std::string_view format, Phrase& phrase) {
    while (!format.empty()) {
      const size_t open = format.find('`'), close = format.find('`', open + 1);
      if (close == std::string_view::npos) return AppendFields(format, phrase);
      const std::string_view quoted = format.substr(open + 1, close - open - 1);
      const std::string_view name = quoted.substr(0, quoted.find('='));
      if (name.find(' ') != std::string_view::npos) {
        AppendFields(format.substr(0, close + 1), phrase);
      } else {
        AppendFields(format.substr(0, open), phrase);
        Diagnostic::Span& reference = *phrase.add_spans();
        reference.set_option(Flattened(name));
        if (name != quoted) reference.set_text(Flattened(quoted.substr(name.size() + 1)));
      }
      format.remove_prefix(close + 1);
    }
  }

  std::string Flattened(std::string_view format) {
    Diagnostic part;
    AppendFields(format, *part.mutable_cause());
    return Render(part);
  }

  void AppendFields(std::string_view format, Phrase& phrase) {
    while (!format.empty()) {
      const size_t brace = format.find_first_of("{}");
      AppendText(format.substr(0, brace), phrase);
      if (brace == std::string_view::npos) return;
      const bool is_escape = format[brace + 1] == format[brace];
      const size_t end = is_escape ? brace + 2 : format.find('}', brace) + 1;
      is_escape ? AppendText(format.substr(brace, 1), phrase)
                : AppendField(format.substr(brace + 1, end - brace - 2), phrase);
      format.remove_prefix(end);
    }
  }

  // `field` is what stands between the braces, such as "", ":.3g" or "0".
  void AppendField(std::string_view field, Phrase& phrase) {
    const std::string_view position = field.substr(0, field.find(':'));
    const internal::MessageArgument& argument =
        arguments_[position.empty() ? next_++ : *ParseInteger(position)];
    if (argument.nested) return AppendNested(*argument.nested, phrase);
    AppendText(argument.format(fmt::format("{{{}}}", field.substr(position.size()))), phrase);
  }

  void AppendNested(const Diagnostic& nested, Phrase& phrase) {
    for (const Phrase& place : nested.places()) {
      phrase.MergeFrom(place);
      AppendText(": ", phrase);
    }
    phrase.MergeFrom(nested.cause());
    result_.mutable_cures()->MergeFrom(nested.cures());
  }

  const internal::MessageArgument* arguments_;
  size_t next_ = 0;
  Diagnostic result_;
};

// Returns whether the speller knows every option. The others appear under their bare names.
bool RenderPhrase(const Phrase& phrase, const OptionSpeller& speller, std::string& out) {
  bool is_spelled = true;
  for (const Diagnostic::Span& span : phrase.spans()) {
    if (span.option().empty()) {
      out += span.text();
      continue;
    }
    const std::string bare = span.option() + (span.text().empty() ? "" : "=") + span.text();
    const auto spelled = speller ? speller(span.option(), span.text()) : "`" + bare + "`";
    is_spelled = is_spelled && spelled;
    out += spelled.value_or(bare);
  }
  return is_spelled;
}

}  // namespace

Diagnostic internal::Diagnose(fmt::string_view format,
                              std::initializer_list<MessageArgument> arguments) {
  return MessageParser(arguments.begin()).Parse({format.data(), format.size()});
}

std::string Render(const Diagnostic& diagnostic, const OptionSpeller& speller) {
  std::string text;
  for (const Phrase& place : diagnostic.places()) {
    RenderPhrase(place, speller, text);
    text += ": ";
  }
  RenderPhrase(diagnostic.cause(), speller, text);
  std::string_view separator = kBeforeCures;
  for (const Phrase& phrase : diagnostic.cures()) {
    if (std::string cure; RenderPhrase(phrase, speller, cure))
      text.append(std::exchange(separator, kBetweenCures)).append(cure);
  }
  return text;
}

bool RefersTo(const Diagnostic& diagnostic, std::string_view option) {
  bool refers = false;
  Render(diagnostic, [&](const std::string& name, const std::string&) {
    refers = refers || option.empty() || name == option;
    return std::nullopt;
  });
  return refers;
}

absl::Status ToStatus(absl::StatusCode code, const Diagnostic& diagnostic,
                      const OptionSpeller& speller) {
  absl::Status status(code, Render(diagnostic, speller));
  if (RefersToOptions(diagnostic))
    status.SetPayload(kDiagnosticUrl, absl::Cord(diagnostic.SerializeAsString()));
  return status;
}

Diagnostic DiagnosticOf(const absl::Status& status) {
  Diagnostic diagnostic;
  const auto payload = status.GetPayload(kDiagnosticUrl);
  if (!payload || !diagnostic.ParseFromString(std::string(*payload)))
    AppendText(std::string(status.message()), *diagnostic.mutable_cause());
  return diagnostic;
}

absl::Status Respelled(const absl::Status& status, const OptionSpeller& speller) {
  return ToStatus(status.code(), DiagnosticOf(status), speller);
}

Diagnostic At(std::string_view place, Diagnostic diagnostic) {
  auto& places = *diagnostic.mutable_places();
  AppendText(place, *places.Add());
  std::rotate(places.pointer_begin(), places.pointer_end() - 1, places.pointer_end());
  return diagnostic;
}

}  // namespace lowrank
