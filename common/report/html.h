// The pieces of a page. A `text` may be anything; `html` has been escaped.
#pragma once

#include <string>
#include <string_view>

#include <google/protobuf/repeated_ptr_field.h>

#include "common/report/table.h"

namespace lowrank {

// Safe between tags and in a quoted attribute.
std::string Escaped(std::string_view text);

// An element around some text.
std::string Element(std::string_view tag, std::string_view text);

inline std::string Div(const std::string& css_class, const std::string& html) {
  return "<div class=\"" + css_class + "\">" + html + "</div>";
}

std::string Section(std::string_view heading_text, std::string_view lead_text,
                    std::string_view html);

std::string WarningBox(std::string_view text);

// Each of the `facts` is a heading and a value.
std::string PageHeader(std::string_view title_text, std::string_view lead_html, const Table& facts,
                       const google::protobuf::RepeatedPtrField<std::string>& warnings);

// A document that needs no other file, and whose policy forbids scripts and requests. With a
// `script_path`, it may run that script and make requests to its own server.
std::string Page(std::string_view title_text, std::string_view html, std::string_view more_css = "",
                 std::string_view script_path = "");

}  // namespace lowrank
