// The small parsers: the access file, lists of files, model names, NumPy types, media types and
// UTF-8.

#include "client/cli/file_list.h"
#include "common/base/text.h"
#include "common/io/formats/array/array_header.h"
#include "common/io/formats/media_type.h"
#include "common/io/storage/model_ref.h"
#include "server/access/access_list.h"
#include "tests/fuzz/fuzz.h"

namespace lowrank {

void Fuzz(std::string_view input) {
  const std::string text(input);
  if (const auto list = AccessList::Parse(text); list.ok()) {
    Require(list->RolesOf({}) == 0);
    list->RolesOf({text, {text}});
  }
  if (const auto ref = ModelRef::Parse(text); ref.ok()) {
    Require(ref->name.find('/') == std::string::npos &&
            ModelRef::Parse(ref->ToString())->version == ref->version);
  }
  if (const auto paths = ParseFileList(text, [](const std::string&) { return false; });
      paths.ok()) {
    Require(!paths->empty());
    for (const std::string& path : *paths)
      Require(!path.empty() && path != "-" && IsUtf8(path) && path.find('\0') == std::string::npos);
  }
  ParseStoredType(text).IgnoreError();
  if (const auto type = MediaType::Parse(text); type.ok())
    Require(type->label_size.value_or(0) >= 0);
  Require(Negotiate(text, {kJsonType}).value_or(kJsonType) == kJsonType);
  const std::string shown = Printable(text) + Quoted(text);
  Require(IsUtf8(shown) && shown.find_first_of("\r\n\x1b") == std::string::npos);
}

}  // namespace lowrank
