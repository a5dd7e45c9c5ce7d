#include <algorithm>
#include <cmath>
#include <set>

#include "common/core/model/axes.h"
#include "common/core/model/model_info.h"
#include "common/report/html.h"
#include "common/report/sections.h"
#include "common/service/log/flag_spelling.h"

namespace lowrank {
namespace {

// The indices of the first row of each label, and then of rows spread evenly through the file.
std::vector<int64_t> ChooseExamples(const SampledRows& data, int64_t count) {
  const int64_t n = std::ssize(data.rows);
  count = std::min(count, n);
  std::set<std::string> seen;
  std::set<int64_t> chosen;
  for (int64_t i = 0; i < n && std::ssize(chosen) < count; ++i) {
    if (seen.insert(data.rows[i].label).second) chosen.insert(i);
  }
  for (int64_t i = 0; i < count && std::ssize(chosen) < count; ++i) chosen.insert(i * n / count);
  return {chosen.begin(), chosen.end()};
}

struct Examples {
  std::vector<std::string> titles;
  Matrix originals;  // With NaN for a missing value.
  Matrix filled;
  Matrix rebuilt;
};

absl::StatusOr<Examples> Rebuild(const SampledRows& data, int64_t count, RowMapper& mapper) {
  const std::vector<int64_t> rows = ChooseExamples(data, count);
  const int64_t d = data.rows[0].values.cols();
  if (constexpr int64_t kMaxWidth = int64_t{1} << 22; d > kMaxWidth)
    return ResourceExhausted("the rows are too wide to show");
  Examples examples{{}, Matrix(rows.size(), d), Matrix(rows.size(), d), Matrix(rows.size(), d)};
  for (int64_t i = 0; i < std::ssize(rows); ++i) {
    const SampledRows::Row& row = data.rows[rows[i]];
    examples.titles.push_back(row.Title() + (row.label.empty() ? "" : ": " + row.label));
    WriteDense(row.values.view(), examples.originals.row(i).data());
    ASSIGN_OR_RETURN(examples.filled.row(i), mapper.Filled(row.values.view()));
    ASSIGN_OR_RETURN(const Vector scores, mapper.Scores(row.values.view()));
    ASSIGN_OR_RETURN(examples.rebuilt.row(i), mapper.Reconstruct(scores));
  }
  return examples;
}

std::string ExamplesAsPictures(const Examples& examples, const ImageShape& image) {
  const double lowest = examples.filled.minCoeff(), highest = examples.filled.maxCoeff();
  std::string figures;
  for (int64_t i = 0; i < examples.originals.rows(); ++i) {
    const std::string& title = examples.titles[i];
    figures += fmt::format(
        "<figure>{}{}{}</figure>\n",
        PictureOfRow(examples.originals.row(i), image, lowest, highest, title),
        PictureOfRow(examples.rebuilt.row(i), image, lowest, highest, title + ", reconstructed"),
        Element("figcaption", title));
  }
  return Div("pictures", figures);
}

std::string ValueText(const v1::ModelInfo& info, int64_t column, double value) {
  const auto feature = std::ranges::find(info.categorical(), column, &v1::Categorical::feature);
  return feature != info.categorical().end() ? feature->levels(static_cast<int>(value))
                                             : fmt::format("{:.5g}", value);
}

std::string ExamplesAsTable(const v1::ModelInfo& info, const Examples& examples,
                            const std::vector<int64_t>& columns) {
  std::string html = "<div class=\"wide\"><table><tr><td></td>";
  for (const std::string& title : examples.titles)
    html += fmt::format("<th colspan=\"2\">{}</th>", Escaped(title));
  html += "</tr>\n";
  for (const int64_t column : columns) {
    html += fmt::format("<tr><th scope=\"row\">{}</th>", Escaped(FeatureName(info, column)));
    for (int64_t i = 0; i < examples.originals.rows(); ++i) {
      const double value = examples.originals(i, column);
      html += std::isnan(value) ? R"(<td class="missing">missing</td>)"
                                : Element("td", ValueText(info, column, value));
      html += fmt::format(R"(<td class="rebuilt">{}</td>)",
                          Escaped(ValueText(info, column, examples.rebuilt(i, column))));
    }
    html += "</tr>\n";
  }
  return html + "</table></div>";
}

}  // namespace

std::string ReconstructionsSection(const v1::ModelInfo& info, const SampledRows& data,
                                   const std::optional<ImageShape>& image, RowMapper& mapper) {
  constexpr std::string_view kHeading = "Reconstructions";
  constexpr int64_t kMaxColumns = 16;
  const absl::StatusOr<Examples> examples = Rebuild(data, image ? 10 : 5, mapper);
  if (!examples.ok())
    return Section(kHeading, fmt::format("There are none: {}.", WithFlags(examples.status())), "");
  const std::string source = Counted(info.n_components(), "component");
  if (image)
    return Section(kHeading,
                   fmt::format("Rows, and below each its reconstruction from {}.{}", source,
                               examples->originals.hasNaN() ? " Missing pixels are magenta." : ""),
                   ExamplesAsPictures(*examples, *image));
  const Matrix& rows = examples->filled;
  std::vector<int64_t> columns =
      LargestEntries(rows.colwise().maxCoeff() - rows.colwise().minCoeff(), kMaxColumns);
  std::ranges::sort(columns);
  const std::string which =
      rows.cols() > kMaxColumns
          ? fmt::format(" These are the {} features in which they differ most.", kMaxColumns)
          : "";
  return Section(
      kHeading,
      fmt::format("Rows, and beside each, in blue, its reconstruction from {}.{}", source, which),
      ExamplesAsTable(info, *examples, columns));
}

}  // namespace lowrank
