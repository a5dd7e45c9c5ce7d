// The protos' enums, as options and JSON spell them: SKETCH_FJLT is "fjlt".
#pragma once

#include <string>

#include <absl/strings/ascii.h>
#include <google/protobuf/descriptor.h>
#include <google/protobuf/generated_enum_reflection.h>

namespace lowrank {

// Every enum's first value is its prefix and then UNSPECIFIED.
inline std::string EnumWord(const google::protobuf::EnumValueDescriptor* value) {
  const size_t prefix = value->type()->value(0)->name().rfind('_') + 1;
  return absl::AsciiStrToLower(value->name().substr(prefix));
}

// Empty for a value that this release does not know.
template <typename Enum>
std::string OptionName(Enum value) {
  const auto* known = google::protobuf::GetEnumDescriptor<Enum>()->FindValueByNumber(value);
  return known == nullptr ? "" : EnumWord(known);
}

}  // namespace lowrank
