#include <algorithm>
#include <cmath>

#include "common/core/model/axes.h"
#include "common/core/model/model_info.h"
#include "common/report/control_chart.h"
#include "common/report/html.h"
#include "common/report/plot.h"
#include "common/report/sections.h"

namespace lowrank {
namespace {

struct Coordinate {
  std::string title;
  Vector values;
};

// How each row is drawn.
struct Dots {
  std::vector<std::string> colours = {};  // Empty, or one for each.
  std::vector<bool> is_filled = {};       // Whether it had missing values.
  double opacity = 0.7;
};

Plot Scatter(const Coordinate& x, const Coordinate& y, const Dots& dots, int size = 1) {
  Plot plot(Scale(x.title, x.values.minCoeff(), x.values.maxCoeff()),
            Scale(y.title, y.values.minCoeff(), y.values.maxCoeff()), size * kScatterHeight,
            size * kPlotWidth);
  const double radius = DotRadius(std::ssize(dots.is_filled)) + (size - 1) * 0.6;
  for (int64_t i = 0; i < std::ssize(dots.is_filled); ++i) {
    const std::string_view colour = dots.colours.empty() ? kBlue : dots.colours[i];
    dots.is_filled[i] ? plot.AddRing(x.values[i], y.values[i], colour, radius)
                      : plot.AddDot(x.values[i], y.values[i], colour, radius, dots.opacity);
  }
  return plot;
}

// The arrows share one factor, which lets the longest nearly reach the furthest rows.
std::string BiplotSection(const v1::ModelInfo& info, const NamedLoadings& leading, Coordinate x,
                          Coordinate y, Dots dots) {
  constexpr int64_t kMaxArrows = 12;
  const std::vector<int64_t> longest =
      LargestEntries(leading.components.topRows(2).colwise().norm(), kMaxArrows);
  Matrix arrows = leading.components(Eigen::seqN(0, 2), longest);
  const Eigen::Array2d reach(x.values.cwiseAbs().maxCoeff(), y.values.cwiseAbs().maxCoeff());
  const double factor = 0.85 / (arrows.cwiseAbs().rowwise().maxCoeff().array() / reach).maxCoeff();
  if (!std::isnormal(factor)) return "";
  arrows *= factor;
  // These further points only widen the scales.
  for (int axis = 0; Coordinate * each : {&x, &y}) {
    Vector widened(each->values.size() + arrows.cols() + 1);
    widened << each->values, 1.15 * arrows.row(axis++), 0;
    each->values = widened;
  }
  dots.opacity = 0.3;
  dots.is_filled.assign(dots.is_filled.size(), false);
  Plot plot = Scatter(x, y, dots, 2);
  for (int64_t at = 0; at < arrows.cols(); ++at) {
    plot.AddArrow(arrows(0, at), arrows(1, at));
    plot.AddLabel(arrows(0, at), arrows(1, at), leading.NameAt(info, longest[at]));
  }
  return Section(
      "Biplot",
      fmt::format("The same rows, and the {} with the largest loadings on these two components. "
                  "A feature grows in the direction of its arrow.",
                  Counted(arrows.cols(), "feature")),
      plot.ToSvg());
}

absl::StatusOr<std::string> ScoresSections(const v1::ModelInfo& info, const ReportOptions& options,
                                           const NamedLoadings& leading, RowMapper& mapper) {
  const SampledRows& data = *options.data;
  const int64_t n = std::ssize(data.rows), k = info.n_components();
  std::vector<Coordinate> axes;
  for (int j = 0; j < std::min<int64_t>(k, 4); ++j)
    axes.push_back({ComponentTitle(info, j), Vector(n)});
  Coordinate numbers{"row", Vector(n)};
  std::vector<std::string> labels;
  std::vector<bool> is_filled;
  for (int64_t i = 0; i < n; ++i) {
    const SampledRows::Row& row = data.rows[i];
    ASSIGN_OR_RETURN(const Vector scores, mapper.Scores(row.values.view()));
    for (int j = 0; j < std::ssize(axes); ++j) axes[j].values[i] = scores[j];
    numbers.values[i] = static_cast<double>(row.number + 1);
    is_filled.push_back(CountMissing(row.values.view()) > 0);
    if (data.has_labels) {
      labels.push_back(row.label);
    } else if (info.has_clustering()) {
      ASSIGN_OR_RETURN(const Vector cluster, mapper.Cluster(scores));
      labels.push_back(fmt::format("{}", cluster[0]));
    }
  }
  const bool are_classes = !data.has_labels || info.has_lda();
  const Colouring colouring = labels.empty() ? Colouring() : ColourByLabel(labels, are_classes);
  const Dots dots{colouring.colours, is_filled};
  const bool is_map = info.has_manifold() && k > 1;
  std::string plots = k == 1 ? Scatter(numbers, axes[0], dots).ToSvg()
                             : Scatter(axes[0], axes[1], dots, is_map ? 2 : 1).ToSvg();
  if (k > 2) plots += Scatter(axes[k == 3 ? 0 : 2], axes.back(), dots, is_map ? 2 : 1).ToSvg();
  const std::string rows = n == data.total ? fmt::format("All {}", Counted(n, "row"))
                                           : fmt::format("A uniform sample of {} of the {}",
                                                         Grouped(n), Counted(data.total, "row"));
  const char* colours = labels.empty()    ? ""
                        : data.has_labels ? ", coloured by label"
                                          : ", coloured by cluster";
  const int64_t filled = std::ranges::count(is_filled, true);
  const std::string rings =
      filled == 0
          ? ""
          : fmt::format(" Rings mark the {} whose missing values were {}.", Counted(filled, "row"),
                        options.missing == v1::MISSING_EM ? "estimated"
                                                          : "filled in with the training means");
  return Section("Scores", rows + colours + "." + rings,
                 colouring.legend + Div(is_map ? "map" : "panels", plots)) +
         (leading.components.rows() > 1 && !is_map
              ? BiplotSection(info, leading, axes[0], axes[1], dots)
              : "");
}

}  // namespace

absl::StatusOr<std::string> DataSections(const v1::Model& model, const ReportOptions& options,
                                         const NamedLoadings& leading,
                                         const std::optional<ImageShape>& image) {
  const SampledRows& data = *options.data;
  ASSIGN_OR_RETURN(RowMapper mapper, RowMapper::Of(model, options.missing));
  // Pixels have no names to put on arrows.
  ASSIGN_OR_RETURN(
      const std::string scores,
      ScoresSections(model.info(), options, image ? NamedLoadings() : leading, mapper));
  ASSIGN_OR_RETURN(const std::optional<ControlChart> chart, ControlChart::Of(model, options));
  ASSIGN_OR_RETURN(const std::string outliers, chart ? chart->ToSection(data) : std::string());
  return scores + outliers + ReconstructionsSection(model.info(), data, image, mapper);
}

}  // namespace lowrank
