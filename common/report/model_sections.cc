#include <numeric>

#include "common/core/linalg/columns.h"
#include "common/core/model/axes.h"
#include "common/core/model/model_info.h"
#include "common/report/html.h"
#include "common/report/plot.h"
#include "common/report/sections.h"

namespace lowrank {
namespace {

// The first `kept` are the model's components, and the others are drawn in grey.
std::string Curve(const Vector& percents, int64_t kept, std::string title, double highest) {
  constexpr int kHeight = 230;
  constexpr int64_t kMaxDots = 100;
  const int64_t count = percents.size();
  const Vector numbers = Vector::LinSpaced(count, 1, static_cast<double>(count));
  Plot plot(Scale("component", 1, numbers[count - 1], Scale::Ticks::kWhole),
            Scale(std::move(title), 0, highest), kHeight);
  if (count > kept)
    plot.AddLine(numbers.tail(count - kept + 1), percents.tail(count - kept + 1), kGrey);
  plot.AddLine(numbers.head(kept), percents.head(kept), kBlue);
  for (int64_t j = 0; j < count && count <= kMaxDots; ++j)
    plot.AddDot(numbers[j], percents[j], j < kept ? kBlue : kGrey, 2.5, 1);
  return plot.ToSvg();
}

// Of the components, and then of as many more again, so that the place of the cut can be judged.
Vector PercentsOf(const v1::Spectrum& spectrum) {
  constexpr int kMinBeyond = 10;
  const int kept = spectrum.explained_variance_ratio_size();
  Vector ratios(kept + std::min(spectrum.next_variances_size(), std::max(kept, kMinBeyond)));
  std::ranges::copy(spectrum.explained_variance_ratio(), ratios.begin());
  const double first = spectrum.explained_variance(0);
  for (int j = kept; j < ratios.size(); ++j)
    ratios[j] = first > 0 ? spectrum.next_variances(j - kept) / first * ratios[0] : 0;
  return 100 * ratios.cwiseMin(1.0);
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

std::string LoadingBars(const v1::ModelInfo& info, const NamedLoadings& leading, int component) {
  constexpr int64_t kMaxBars = 8;
  const Vector entries = leading.components.row(component);
  const double largest = entries.cwiseAbs().maxCoeff();
  std::string rows;
  for (const int64_t at : LargestEntries(entries, kMaxBars)) {
    const double length = largest > 0 ? 50 * std::abs(entries[at]) / largest : 0;
    rows += fmt::format(
        R"(<tr><th scope="row">{}</th><td>{:+.3f}</td><td><i style="margin-left:{:.1f}%;width:{:.1f}%;background:{}"></i></td></tr>)",
        Escaped(leading.NameAt(info, at)), entries[at], entries[at] < 0 ? 50 - length : 50, length,
        entries[at] < 0 ? kBlue : kRed);
  }
  return fmt::format("<div>{}<table>{}</table></div>\n",
                     Element("h3", ComponentTitle(info, component)), rows);
}

}  // namespace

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
  const Vector percents = PercentsOf(info.spectrum());
  const int64_t kept = info.spectrum().explained_variance_ratio_size();
  Vector cumulative(percents.size());
  std::partial_sum(percents.begin(), percents.end(), cumulative.begin());
  const char* beyond =
      percents.size() > kept ? " The next components, which the model leaves out, are grey." : "";
  return Section(
      info.has_lda() ? "Variance between classes" : "Variance",
      DescribeVariance(cumulative.head(kept)) + beyond,
      Div("panels", Curve(percents, kept, "share of the variance, %", percents.maxCoeff()) +
                        Curve(cumulative.cwiseMin(100.0), kept, "cumulative share, %", 100)));
}

std::string LoadingsSection(const v1::ModelInfo& info, const NamedLoadings& leading,
                            const std::optional<ImageShape>& image) {
  constexpr int kMaxCards = 6;
  const auto count = static_cast<int>(leading.components.rows());
  if (count == 0) return "";
  std::string html;
  if (image && leading.is_of_features) {
    const Matrix components = Spread(leading.components, leading.columns, info.n_features());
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
  return Section("Loadings",
                 fmt::format("The largest entries of the first components{}.",
                             leading.is_of_features || info.lineage().after().empty()
                                 ? ""
                                 : ", over the outputs of " + info.lineage().after()),
                 Div("cards", html));
}

}  // namespace lowrank
