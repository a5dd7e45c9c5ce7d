#include "common/report/html.h"

#include <absl/strings/str_replace.h>
#include <fmt/format.h>

#include "common/base/text.h"

namespace lowrank {
namespace {

constexpr std::string_view kStyle = R"css(
body { font: 15px/1.45 system-ui, "DejaVu Sans", sans-serif; color: #1d2430; background: #fff;
       max-width: 1040px; margin: 0 auto; padding: 24px 28px 40px; }
h1 { font-size: 26px; margin: 0 0 10px; overflow-wrap: anywhere; }
h2 { font-size: 18px; margin: 26px 0 2px; padding-top: 14px; border-top: 1px solid #dde1e7; }
h3 { font-size: 14px; margin: 0 0 4px; }
p { margin: 0 0 10px; color: #525c6b; }
p.warning { color: #6b4500; background: #fff4d6; padding: 6px 10px; margin: 8px 0 0; }
dl { display: grid; grid-template-columns: max-content 1fr; gap: 1px 18px; margin: 0; }
dt { color: #525c6b; }
dd { margin: 0; overflow-wrap: anywhere; }
.panels { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(440px, 100%), 1fr)); gap: 8px 24px; }
.cards { display: grid; grid-template-columns: repeat(auto-fill, minmax(300px, 1fr)); gap: 16px 32px; }
.pictures { display: grid; grid-template-columns: repeat(10, 1fr); gap: 8px; }
@media (max-width: 940px) { .pictures { grid-template-columns: repeat(5, 1fr); } }
figure { margin: 0; }
figcaption { font-size: 12px; color: #525c6b; text-align: center; overflow-wrap: anywhere; }
img { width: 100%; display: block; margin-bottom: 3px; image-rendering: pixelated; outline: 1px solid #dde1e7; }
svg { width: 100%; font-size: 12px; fill: #525c6b; }
svg .arrow { fill: none; stroke: #1d2430; stroke-width: 1.2; }
svg .limit { stroke: #c8402f; stroke-dasharray: 5 4; }
svg .name { font-size: 11px; fill: #1d2430; stroke: #fff; stroke-width: 3; paint-order: stroke; }
.worst { width: 100%; margin-top: 6px; }
.worst tr:first-child th { font-weight: 600; }
.worst td:last-child { overflow-wrap: anywhere; }
.legend { display: flex; flex-wrap: wrap; gap: 2px 16px; list-style: none; margin: 0 0 4px; padding: 0; font-size: 13px; }
.legend i { display: inline-block; width: 10px; height: 10px; border-radius: 5px; margin-right: 5px; }
.wide { overflow-x: auto; }
table { border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums; }
th, td { padding: 1px 8px; text-align: right; }
th { font-weight: 600; }
th[scope=row] { text-align: left; font-weight: 400; padding-left: 0; overflow-wrap: anywhere; }
.cards table { width: 100%; table-layout: fixed; }
.cards td { width: 52px; }
.cards td + td { width: 84px; padding: 0; }
.cards i { display: block; height: 10px; }
td.missing { color: #6b7482; font-style: italic; }
td.rebuilt { color: #1f63b5; padding-right: 20px; }
)css";

}  // namespace

std::string Escaped(std::string_view text) {
  return absl::StrReplaceAll(
      Printable(text),
      {{"&", "&amp;"}, {"<", "&lt;"}, {">", "&gt;"}, {"\"", "&quot;"}, {"'", "&#39;"}});
}

std::string Element(std::string_view tag, std::string_view text) {
  return fmt::format("<{0}>{1}</{0}>", tag, Escaped(text));
}

std::string Section(std::string_view heading_text, std::string_view lead_text,
                    std::string_view html) {
  return fmt::format("<section>{}\n{}\n{}</section>\n", Element("h2", heading_text),
                     Element("p", lead_text), html);
}

std::string WarningBox(std::string_view text) {
  return fmt::format("<p class=\"warning\">{}</p>\n", Escaped(text));
}

std::string PageHeader(std::string_view title_text, std::string_view lead_html, const Table& facts,
                       const google::protobuf::RepeatedPtrField<std::string>& warnings) {
  std::string html = fmt::format("{}{}\n<dl>", Element("h1", title_text), lead_html);
  for (const std::vector<std::string>& fact : facts)
    html += Element("dt", fact.at(0)) + Element("dd", fact.at(1)) + "\n";
  html += "</dl>\n";
  for (const std::string& warning : warnings) html += WarningBox(warning);
  return html;
}

std::string Page(std::string_view title_text, std::string_view html, std::string_view more_css,
                 std::string_view script_path) {
  const bool has_script = !script_path.empty();
  return fmt::format(
      R"(<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'{}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
{}
<style>{}{}</style>{}</head>
<body>
{}</body></html>
)",
      has_script ? "; script-src 'self'; connect-src 'self'" : "", Element("title", title_text),
      kStyle, more_css,
      has_script ? fmt::format(R"(<script src="{}" defer></script>)", Escaped(script_path)) : "",
      html);
}

}  // namespace lowrank
