#include <numeric>

#include "client/report/html.h"
#include "client/report/plot.h"
#include "client/report/sections.h"
#include "common/core/linalg/columns.h"
#include "common/core/methods/linear_form.h"
#include "common/core/model/axes.h"
#include "common/core/model/model_info.h"

namespace lowrank {
namespace {

std::string Curve(const Vector& percents, const Scale& x_scale, std::string title, double highest) {
  constexpr int kHeight = 230;
  constexpr int64_t kMaxDots = 60;
  const Vector numbers =
      Vector::LinSpaced(percents.size(), 1, static_cast<double>(percents.size()));
  Plot plot(x_scale, Scale(std::move(title), 0, highest), kHeight);
  plot.AddLine(numbers, percents, kBlue);
  for (int64_t j = 0; j < percents.size() && percents.size() <= kMaxDots; ++j)
    plot.AddDot(numbers[j], percents[j], kBlue, 2.5, 1);
  return plot.ToSvg();
}

std::string DescribeVariance(const Vector& cumulative) {
  std::string text =
      fmt::format("{} {} {:.1f}% of the variance.", Counted(cumulative.size(), "component"),
                  cumulative.size() == 1 ? "explains" : "explain", cumulative.maxCoeff());
  std::vector<std::string> reached;
  for (const int percent : {50, 80, 90, 95, 99}) {
    const int64_t needed = 1 + (cumulative.array() <= percent).count();
    if (needed <= cumulative.size())
      reached.push_back(fmt::format("{} to pass {}%", needed, percent));
  }
  return reached.empty() ? text : fmt::format("{} It takes {}.", text, Listed(reached));
}

std::string LoadingBars(const v1::ModelInfo& info, const LeadingComponents& leading,
                        int component) {
  constexpr int64_t kMaxBars = 8;
  const Vector entries = leading.components.row(component);
  const double largest = entries.cwiseAbs().maxCoeff();
  std::string rows;
  for (const int64_t at : LargestEntries(entries, kMaxBars)) {
    const int64_t column = leading.columns[at];
    const double length = largest > 0 ? 50 * std::abs(entries[at]) / largest : 0;
    rows += fmt::format(
        R"(<tr><th scope="row">{}</th><td>{:+.3f}</td><td><i style="margin-left:{:.1f}%;width:{:.1f}%;background:{}"></i></td></tr>)",
        Escaped(leading.is_of_features ? FeatureName(info, column)
                                       : DecomposedColumnName(info, column)),
        entries[at], entries[at] < 0 ? 50 - length : 50, length, entries[at] < 0 ? kBlue : kRed);
  }
  return fmt::format("<div>{}<table>{}</table></div>\n",
                     Element("h3", ComponentTitle(info, component)), rows);
}

}  // namespace

absl::StatusOr<LeadingComponents> LeadingComponents::Of(const v1::Model& model) {
  constexpr int64_t kMaxShown = 10;
  LeadingComponents leading;
  if (!HasLoadings(model.info())) return leading;
  const int64_t shown = std::min(kMaxShown, model.info().n_components());
  if (model.base_stages() > 0) {
    if (const absl::StatusOr<LinearForm> form = LinearFormOf(model); form.ok()) {
      leading.columns = form->columns.empty() ? AllColumns(form->components.cols()) : form->columns;
      leading.components = form->components.topRows(shown);
      for (auto row : leading.components.rowwise()) row.normalize();
      return leading;
    }
  }
  ASSIGN_OR_RETURN(const Axes axes, Axes::Of(model));
  return LeadingComponents{axes.columns, axes.directions.topRows(shown), model.base_stages() == 0};
}

Matrix LeadingComponents::OverAllColumns(int64_t width) const {
  return Spread(components, columns, width);
}

std::string ComponentTitle(const v1::ModelInfo& info, int component) {
  if (!info.has_spectrum()) return fmt::format("component {}", component + 1);
  const char* noun = info.has_lda()                       ? "LD"
                     : HasAxes(info) || info.has_kernel() ? "PC"
                                                          : "component";
  return fmt::format("{} {} ({:.1f}%)", noun, component + 1,
                     100 * info.spectrum().explained_variance_ratio(component));
}

std::string VarianceSection(const v1::ModelInfo& info) {
  if (!info.has_spectrum()) return "";
  const auto& ratios = info.spectrum().explained_variance_ratio();
  const Vector percents =
      100 * Eigen::Map<const Vector>(ratios.data(), ratios.size()).cwiseMin(1.0);
  Vector cumulative(percents.size());
  std::partial_sum(percents.begin(), percents.end(), cumulative.begin());
  const Scale x_scale("component", 1, ratios.size(), Scale::Ticks::kWhole);
  return Section(
      info.has_lda() ? "Variance between classes" : "Variance", DescribeVariance(cumulative),
      Div("panels", Curve(percents, x_scale, "share of the variance, %", percents.maxCoeff()) +
                        Curve(cumulative, x_scale, "cumulative share, %", 100)));
}

std::string LoadingsSection(const v1::ModelInfo& info, const LeadingComponents& leading,
                            const std::optional<ImageShape>& image) {
  constexpr int kMaxCards = 6;
  const auto count = static_cast<int>(leading.components.rows());
  if (count == 0) return "";
  std::string html;
  if (image && leading.is_of_features) {
    const Matrix components = leading.OverAllColumns(info.n_features());
    for (int j = 0; j < count; ++j) {
      const std::string title = ComponentTitle(info, j);
      html += fmt::format("<figure>{}{}</figure>\n",
                          PictureOfComponent(components.row(j), *image, title),
                          Element("figcaption", title));
    }
    return Section(
        "Loadings",
        fmt::format("The first components, as {} × {} pictures. {}", image->width, image->height,
                    image->channels == 1 ? "Red is positive, and blue negative." : "Grey is 0."),
        Div("pictures", html));
  }
  for (int j = 0; j < std::min(count, kMaxCards); ++j) html += LoadingBars(info, leading, j);
  return Section(
      "Loadings",
      fmt::format("The largest entries of the first components{}.",
                  leading.is_of_features ? "" : ", over the outputs of " + info.lineage().after()),
      Div("cards", html));
}

}  // namespace lowrank
