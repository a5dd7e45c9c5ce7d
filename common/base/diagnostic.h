// Errors and warnings that refer to options without spelling them.
//
// A format string has the form "cause; cure, or cure", and puts each reference to an option in back
// quotes, as `name` or `name=value`:
//
//   Diagnose("the data has {} rows; give `components={}` or less", n, n)
//
// Only the format string is parsed, so users' text in an argument stays text. An argument that is
// a Status or a Diagnostic keeps its references and cures. Back quotes around several words, such
// as a command, are plain text. A field's width and precision cannot come from arguments.
#pragma once

#include <functional>
#include <initializer_list>
#include <optional>
#include <string>
#include <string_view>

#include <absl/status/status.h>
#include <fmt/format.h>
#include <fmt/ranges.h>

#include "lowrank/v1/diagnostic.pb.h"

namespace lowrank {

using v1::Diagnostic;

// Names it as a Status payload, and in the details of a gRPC status.
inline constexpr const char* kDiagnosticUrl = "type.googleapis.com/lowrank.v1.Diagnostic";

// Spells a reference to an option, whose value may be empty. Nothing if the front end lacks it.
using OptionSpeller =
    std::function<std::optional<std::string>(const std::string& name, const std::string& value)>;

// Leaves out the cures that `speller` cannot spell. Without a speller, references keep their back
// quotes.
std::string Render(const Diagnostic& diagnostic, const OptionSpeller& speller = nullptr);

// Whether it refers to that option, or to any if `option` is empty.
bool RefersTo(const Diagnostic& diagnostic, std::string_view option);
inline bool RefersToOptions(const Diagnostic& diagnostic) { return RefersTo(diagnostic, ""); }

// The status carries the diagnostic as a payload if that refers to options.
absl::Status ToStatus(absl::StatusCode code, const Diagnostic& diagnostic,
                      const OptionSpeller& speller = nullptr);

// The payload, or else the message as a plain cause.
Diagnostic DiagnosticOf(const absl::Status& status);

// The same error, with its message in a front end's spelling.
absl::Status Respelled(const absl::Status& status, const OptionSpeller& speller);

// Puts "place: " before the diagnostic.
Diagnostic At(std::string_view place, Diagnostic diagnostic);

namespace internal {

// One argument of a format string, with its type erased.
struct MessageArgument {
  template <typename T>
  explicit MessageArgument(const T& value)
      : format([&value](std::string_view field) {  // A copy, since fmt takes a view such as
                                                   // fmt::join only as a temporary.
          return fmt::format(fmt::runtime(field), std::decay_t<const T>(value));
        }) {}
  explicit MessageArgument(const Diagnostic& diagnostic) : nested(diagnostic) {}
  explicit MessageArgument(const absl::Status& status) : nested(DiagnosticOf(status)) {}

  std::function<std::string(std::string_view field)> format;  // Takes a field such as "{:.3g}".
  std::optional<Diagnostic> nested;
};

Diagnostic Diagnose(fmt::string_view format, std::initializer_list<MessageArgument> arguments);

}  // namespace internal

template <typename... Args>
Diagnostic Diagnose(fmt::format_string<Args...> format, Args&&... args) {
  return internal::Diagnose(format, {internal::MessageArgument(args)...});
}

}  // namespace lowrank

// These let the compiler check a format string that has such arguments. They format no value, so
// that fmt::format cannot lose a reference by accident.
template <>
struct fmt::formatter<lowrank::Diagnostic> : fmt::formatter<std::string_view> {
  appender format(const lowrank::Diagnostic&, format_context&) const;
};
template <>
struct fmt::formatter<absl::Status> : fmt::formatter<std::string_view> {
  appender format(const absl::Status&, format_context&) const;
};
