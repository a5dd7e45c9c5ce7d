#include "common/report/control_chart.h"

#include <algorithm>
#include <cmath>

#include <fmt/ranges.h>

#include "common/core/linalg/matrix_tensor.h"
#include "common/core/model/axes.h"
#include "common/core/model/control_limits.h"
#include "common/core/model/imputer.h"
#include "common/core/model/model_info.h"
#include "common/report/html.h"
#include "common/report/plot.h"

namespace lowrank {
namespace {

// The columns of OutlierScorer's result.
constexpr int kQ = 0, kT2 = 1, kFirstContribution = 3;

// It is logarithmic if the healthy rows would otherwise crowd into a corner.
struct ChartAxis {
  ChartAxis(const Matrix& scores, int column, double limit)
      : lowest(limit / 100),
        highest(std::max(scores.col(column).maxCoeff(), 1.1 * limit)),
        is_log(highest > 8 * limit) {}

  double operator()(double value) const {
    return is_log ? std::log10(std::max(value, lowest)) : value;
  }
  Scale ToScale(std::string title) const {
    return {std::move(title), (*this)(0), (*this)(highest),
            is_log ? Scale::Ticks::kPowersOfTen : Scale::Ticks::kAny};
  }

  double lowest;
  double highest;
  bool is_log;
};

}  // namespace

absl::StatusOr<std::optional<ControlChart>> ControlChart::Of(const v1::Model& model,
                                                             const ReportOptions& options) {
  const absl::StatusOr<v1::ControlLimits> limits = ControlLimitsOf(model.info(), options.alpha);
  if (!limits.ok() || limits->t2() == 0) return std::nullopt;
  ControlChart chart;
  chart.info_ = &model.info();
  chart.alpha_ = options.alpha;
  chart.limits_ = *limits;
  v1::Model estimating = model;
  EnableEstimation(estimating);
  ASSIGN_OR_RETURN(const Chain chain, Chain::FromModel(estimating, ExecutionContext()));
  ASSIGN_OR_RETURN(chart.scorer_, OutlierScorer::Of(estimating, chain));
  chart.width_ = chain.Part(0, model.base_stages()).output_width();
  if (options.missing == v1::MISSING_EM) {
    RETURN_IF_ERROR(CheckEstimatesMissing(chain));
    chart.missing_ = MissingPolicy::kAllowed;
  } else if (options.missing == v1::MISSING_MEAN) {
    const std::optional<v1::Means> means = MeansOf(model);
    if (!means) return UnknownMeansError();
    ASSIGN_OR_RETURN(chart.means_, MeanImputer::FromProto(*means));
  }
  return chart;
}

absl::StatusOr<Matrix> ControlChart::Score(const BatchView& rows, int64_t contributions) const {
  constexpr int64_t kMaxValues = int64_t{1} << 18;
  const ScoreOptions options{.contributions = contributions, .missing = missing_};
  const int64_t step = std::max<int64_t>(1, kMaxValues / scorer_.working_width(rows, options));
  Matrix scores(rows.rows, options.width());
  Batch filled, storage;
  for (int64_t first = 0; first < rows.rows; first += step) {
    const BatchView part = rows.Slice(first, step);
    ASSIGN_OR_RETURN(const BatchView found,
                     scorer_.Apply(means_ ? means_->Apply(part, filled) : part, storage, options));
    RETURN_IF_ERROR(CheckValues(found));
    scores.middleRows(first, part.rows) = MatrixOf(found);
  }
  return scores;
}

absl::StatusOr<Matrix> ControlChart::Score(const std::vector<SampledRows::Row>& rows) const {
  Matrix scores(rows.size(), kOutlierScores.size());
  for (int64_t i = 0; i < scores.rows(); ++i) {
    ASSIGN_OR_RETURN(scores.row(i), Score(rows[i].values.view()));
  }
  return scores;
}

absl::StatusOr<Vector> ControlChart::Excesses(const BatchView& rows) const {
  ASSIGN_OR_RETURN(const Matrix scores, Score(rows));
  return Vector(
      (scores.col(kT2) / limits_.t2()).cwiseMax(scores.col(kQ) / limits_.q()).transpose());
}

absl::StatusOr<std::string> ControlChart::Draw(const SampledRows& data) const {
  ASSIGN_OR_RETURN(const Matrix sampled, Score(data.rows));
  ASSIGN_OR_RETURN(const Matrix worst, Score(data.worst));
  Matrix all(sampled.rows() + worst.rows(), sampled.cols());
  all.topRows(sampled.rows()) = sampled;
  all.bottomRows(worst.rows()) = worst;
  const ChartAxis x(all, kT2, limits_.t2()), y(all, kQ, limits_.q());
  Plot plot(x.ToScale("T², within the components"), y.ToScale("Q, outside them"), kScatterHeight);
  for (int64_t i = 0; i < all.rows(); ++i) {
    const bool is_outlier = all(i, kT2) > limits_.t2() || all(i, kQ) > limits_.q();
    plot.AddDot(x(all(i, kT2)), y(all(i, kQ)), is_outlier ? kRed : kBlue, DotRadius(all.rows()),
                0.7);
  }
  plot.AddLimits(x(limits_.t2()), y(limits_.q()));
  for (int64_t i = 0; i < worst.rows(); ++i)
    plot.AddLabel(x(worst(i, kT2)), y(worst(i, kQ)), data.worst[i].Title());
  return plot.ToSvg();
}

absl::StatusOr<std::string> ControlChart::ListWorst(const SampledRows& data) const {
  constexpr int64_t kMaxWidth = int64_t{1} << 22;
  const int64_t named = width_ > kMaxWidth ? 0 : std::min<int64_t>(2, width_);
  if (data.worst.empty()) return "";
  std::string html =
      R"(<div><table class="worst"><tr><th scope="row">worst rows</th><th>T²</th><th>Q</th><th>most unusual features</th></tr>)";
  for (const SampledRows::Row& row : data.worst) {
    ASSIGN_OR_RETURN(const Matrix scores, Score(row.values.view(), named));
    std::vector<std::string> features;
    for (int64_t j = kFirstContribution; j < scores.cols(); j += 2)
      features.push_back(DecomposedColumnName(*info_, static_cast<int64_t>(scores(0, j))));
    html += fmt::format(R"(<tr><th scope="row">{}</th><td>{:.4g}</td><td>{:.4g}</td>{}</tr>)",
                        Escaped(row.Title()), scores(0, kT2), scores(0, kQ),
                        Element("td", fmt::format("{}", fmt::join(features, ", "))));
  }
  return html + "</table></div>\n";
}

absl::StatusOr<std::string> ControlChart::ToSection(const SampledRows& data) const {
  ASSIGN_OR_RETURN(const std::string plot, Draw(data));
  ASSIGN_OR_RETURN(const std::string table, ListWorst(data));
  return Section(
      "Outliers",
      fmt::format("The dashed lines are the limits, {:.4g} for T² and {:.4g} for Q, each of which "
                  "{:.3g}% of "
                  "healthy Gaussian rows would pass. Here {} of the {} ({:.3g}%) {} one.",
                  limits_.t2(), limits_.q(), 100 * alpha_, Grouped(data.outliers),
                  Counted(data.total, "row"),
                  100 * static_cast<double>(data.outliers) / static_cast<double>(data.total),
                  data.outliers == 1 ? "passes" : "pass"),
      Div("panels", plot + table));
}

}  // namespace lowrank
