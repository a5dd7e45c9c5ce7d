// Pieces of the dashboard's pages. As in a report, a `text` may be anything and `html` is escaped.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include <fmt/format.h>

#include "common/report/html.h"
#include "server/http/routes.h"

namespace lowrank {

// `path` is below the dashboard's own.
inline std::string Link(std::string_view path, std::string_view text) {
  return fmt::format(R"(<a href="{}{}">{}</a>)", kDashboardPath, Escaped(path), Escaped(text));
}

// To "NAME" or "NAME:3", which must be valid.
inline std::string ModelLink(const std::string& model) { return Link("/models/" + model, model); }

inline std::string JobLink(int64_t id) {
  return Link(fmt::format("/jobs/{}", id), std::to_string(id));
}

inline std::string MoreLink(std::string_view path, std::string_view text) {
  return Div("more", Link(path, text));
}

// A list is read with one row beyond its page, to tell whether more follow. This drops that row.
template <typename Row>
bool CutToPage(std::vector<Row>& rows, int64_t page_rows) {
  const bool has_more = std::ssize(rows) > page_rows;
  if (has_more) rows.pop_back();
  return has_more;
}

// A word in the colour of `state`.
inline std::string Badge(std::string_view text, std::string_view state = "") {
  return fmt::format(R"(<span class="badge {}">{}</span>)", Escaped(state), Escaped(text));
}

struct ListColumn {
  std::string_view heading;
  std::string_view css_class = {};  // "number" aligns to the right, and "text" may wrap.
};

// Empty if there are no rows.
inline std::string List(const std::vector<ListColumn>& columns, const Table& html_rows) {
  if (html_rows.empty()) return "";
  std::string html = R"(<table class="list"><thead><tr>)";
  for (const auto& [heading, css_class] : columns)
    html += fmt::format(R"(<th scope="col" class="{}">{}</th>)", css_class, heading);
  html += "</tr></thead><tbody>\n";
  for (const std::vector<std::string>& row : html_rows) {
    html += "<tr>";
    for (size_t at = 0; at < row.size(); ++at)
      html += fmt::format(R"(<td class="{}">{}</td>)", columns.at(at).css_class, row[at]);
    html += "</tr>\n";
  }
  return Div("wide", html + "</tbody></table>");
}

}  // namespace lowrank
