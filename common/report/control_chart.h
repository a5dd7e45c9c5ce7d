// The section of a report that plots T² against Q.
#pragma once

#include <optional>
#include <string>

#include "common/core/engine/mean_imputer.h"
#include "common/core/model/outlier_scorer.h"
#include "common/report/report.h"

namespace lowrank {

class ControlChart {
 public:
  // Nothing for a model without control limits. `model` must outlive the chart.
  static absl::StatusOr<std::optional<ControlChart>> Of(const v1::Model& model,
                                                        const ReportOptions& options);

  // For each row, the larger of its two statistics over their limits.
  absl::StatusOr<Vector> Excesses(const BatchView& rows) const;

  absl::StatusOr<std::string> ToSection(const SampledRows& data) const;

 private:
  // As OutlierScorer gives them.
  absl::StatusOr<Matrix> Score(const BatchView& rows, int64_t contributions = 0) const;
  absl::StatusOr<Matrix> Score(const std::vector<SampledRows::Row>& rows) const;
  absl::StatusOr<std::string> Draw(const SampledRows& data) const;
  absl::StatusOr<std::string> ListWorst(const SampledRows& data) const;

  const v1::ModelInfo* info_ = nullptr;
  OutlierScorer scorer_;
  int64_t width_ = 0;  // Of the rows that the model decomposed.
  std::optional<MeanImputer> means_;
  MissingPolicy missing_ = MissingPolicy::kRefused;
  double alpha_ = 0;
  v1::ControlLimits limits_;
};

}  // namespace lowrank
