#include "common/core/methods/preprocessing.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include <absl/strings/numbers.h>
#include <absl/strings/str_split.h>

#include "common/base/text.h"
#include "common/base/words.h"
#include "common/core/data/tensor.h"
#include "common/core/engine/select_stage.h"
#include "common/core/engine/staged_cluster.h"
#include "common/core/linalg/columns.h"
#include "common/core/linalg/matrix_tensor.h"
#include "common/core/model/axes.h"
#include "common/core/spec/schema.h"
#include "common/core/summaries/column_means.h"

namespace lowrank {
namespace {

using StepKind = PreprocessStep::Kind;

absl::StatusOr<PreprocessStep> ParseStep(const std::string& text) {
  if (text == "l2") return PreprocessStep{StepKind::kL2, 0, text};
  if (text == "log1p") return PreprocessStep{StepKind::kLog1p, 0, text};
  if (text == "tfidf") return PreprocessStep{StepKind::kTfidf, 0, text};
  constexpr double kMaxNumber = 1e15;
  double number = 0;
  const bool has_number = absl::SimpleAtod(text.substr(text.find('=') + 1), &number) &&
                          number > 0 && number <= kMaxNumber;
  if (has_number && text.starts_with("total="))
    return PreprocessStep{StepKind::kTotal, number, fmt::format("total={}", number)};
  if (has_number && text.starts_with("top=") && number == std::floor(number))
    return PreprocessStep{StepKind::kTop, number, fmt::format("top={}", number)};
  return InvalidArgument(
      "`preprocess` has the step {}; the steps are l2, log1p, tfidf, total=N for a positive N, and "
      "top=N for a whole one",
      Quoted(text));
}

// The field of the spec's method that is this option, if it has one.
std::optional<OptionField> FindOptionField(v1::JobSpec& spec, const std::string& name) {
  for (const OptionField& each : OptionFieldsOf(spec, MethodName(spec))) {
    if (each.option.name() == name) return each;
  }
  return std::nullopt;
}

bool IsCosine(v1::JobSpec spec) {
  const std::optional<OptionField> metric = FindOptionField(spec, "metric");
  return metric && metric->message->GetReflection()->GetEnumValue(
                       *metric->message, metric->field) == v1::METRIC_COSINE;
}

class PreprocessingFitter {
 public:
  explicit PreprocessingFitter(Cluster& cluster)
      : cluster_(cluster), width_(cluster.shape().features) {}

  absl::Status EncodeCategories() {
    if (cluster_.shape().categorical.empty()) return absl::OkStatus();
    v1::OneHotStage& stage = *fitted_.stages.Add()->mutable_one_hot();
    stage.set_input_width(width_);
    for (const v1::Categorical& feature : cluster_.shape().categorical) {
      v1::OneHotStage::Feature& encoded = *stage.add_features();
      encoded.set_column(feature.feature());
      while (encoded.shares_size() < feature.levels_size()) encoded.add_shares(0);
      const int64_t first = feature.feature() + width_ - stage.input_width();
      for (int level = 0; level < feature.levels_size(); ++level)
        indicators_.push_back(first + level);
      width_ += feature.levels_size() - 1;
    }
    // An unknown level has no indicator yet, so the shares are scaled to sum to 1.
    ASSIGN_OR_RETURN(const ColumnMeans columns, Summarize());
    auto indicator = indicators_.begin();
    for (v1::OneHotStage::Feature& encoded : *stage.mutable_features()) {
      MatrixMap shares(encoded.mutable_shares()->mutable_data(), 1, encoded.shares_size());
      for (double& share : shares.row(0)) {
        const auto found = columns.columns().find(*indicator++);
        if (found != columns.columns().end()) share = found->second.nonzero;
      }
      if (shares.sum() > 0) shares /= shares.sum();
    }
    return absl::OkStatus();
  }

  absl::Status Add(const PreprocessStep& step) {
    switch (step.kind) {
      case StepKind::kTfidf:
        return WeighByIdf();
      case StepKind::kTop:
        return KeepTop(static_cast<int64_t>(step.number));
      case StepKind::kLog1p:
        fitted_.stages.Add()->mutable_log1p()->set_width(width_);
        break;
      case StepKind::kL2:
      case StepKind::kTotal:
        v1::RowScaleStage& stage = *fitted_.stages.Add()->mutable_row_scale();
        stage.set_width(width_);
        if (step.kind == StepKind::kTotal) stage.set_total(step.number);
    }
    return absl::OkStatus();
  }

  // As in factor analysis of mixed data, an indicator of share p is divided by √p, which is its
  // root mean square. Like the variances, that square divides by n − 1.
  absl::Status Standardize() {
    ASSIGN_OR_RETURN(const ColumnMeans columns, Summarize());
    ScaleColumns(columns, 1, [&](int64_t number, const ColumnMeans::Column& column) {
      const double mean = columns.MeanOf(column), variance = columns.VarianceOf(column);
      const double n = columns.weight() - column.missing;
      if (!fitted_.top_columns.empty()) number = fitted_.top_columns[number];
      const bool is_indicator = std::ranges::binary_search(indicators_, number);
      const double size =
          std::sqrt(is_indicator && n > 1 ? variance + mean * mean * n / (n - 1) : variance);
      return size > kEpsilon * std::abs(mean) ? 1 / size : 1;
    });
    return absl::OkStatus();
  }

  Preprocessing Finish() && { return std::move(fitted_); }

 private:
  // One round, over the rows as the stages so far leave them.
  absl::StatusOr<ColumnMeans> Summarize() const {
    StagedCluster staged(cluster_, fitted_.stages, width_);
    return RunColumnMeans(staged);
  }

  template <typename Factor>
  void ScaleColumns(const ColumnMeans& columns, double other_factor, Factor factor) {
    std::vector<int64_t> numbers;
    Vector factors =
        Vector::Constant(std::max<int64_t>(1, std::ssize(columns.columns())), other_factor);
    for (const auto& [number, column] : columns.columns()) {
      factors[std::ssize(numbers)] = factor(number, column);
      numbers.push_back(number);
    }
    v1::ColumnScaleStage& stage = *fitted_.stages.Add()->mutable_column_scale();
    stage.set_width(width_);
    *stage.mutable_columns() = EncodeColumns(PaddedTo(1, numbers));
    *stage.mutable_factors() = EncodeVector(factors);
    stage.set_other_factor(other_factor);
  }

  // scikit-learn's smoothed inverse document frequency.
  absl::Status WeighByIdf() {
    ASSIGN_OR_RETURN(const ColumnMeans columns, Summarize());
    const auto idf = [&](int64_t /*number*/, const ColumnMeans::Column& column) {
      return std::log((1 + columns.weight() - column.missing) / (1 + column.nonzero)) + 1;
    };
    ScaleColumns(columns, idf(0, {}), idf);
    return absl::OkStatus();
  }

  absl::Status KeepTop(int64_t count) {
    if (count >= width_) {
      if (count > width_)
        cluster_.Warn("top={} keeps all of the {}", count, Counted(width_, "column"));
      return absl::OkStatus();
    }
    ASSIGN_OR_RETURN(const ColumnMeans columns, Summarize());
    std::vector<int64_t> numbers, kept;
    Vector variances(std::ssize(columns.columns()));
    for (const auto& [number, column] : columns.columns()) {
      variances[std::ssize(numbers)] = columns.VarianceOf(column);
      numbers.push_back(number);
    }
    for (const int64_t at : LargestEntries(variances, count)) kept.push_back(numbers[at]);
    std::ranges::sort(kept);
    fitted_.top_columns = PaddedTo(1, kept);
    *fitted_.stages.Add() = SelectColumns(width_, fitted_.top_columns);
    width_ = std::ssize(fitted_.top_columns);
    return absl::OkStatus();
  }

  Cluster& cluster_;
  int64_t width_;                    // After the stages so far.
  std::vector<int64_t> indicators_;  // Their columns before `top`, increasing.
  Preprocessing fitted_;
};

}  // namespace

absl::StatusOr<std::vector<PreprocessStep>> PreprocessStepsOf(const v1::JobSpec& spec) {
  std::vector<PreprocessStep> steps;
  for (const std::string& list : spec.preprocess()) {
    for (const std::string& text :
         std::vector<std::string>(absl::StrSplit(list, ',', absl::SkipWhitespace()))) {
      ASSIGN_OR_RETURN(PreprocessStep step, ParseStep(std::string(Trimmed(text))));
      if (step.kind != StepKind::kL2 &&
          std::ranges::count(steps, step.kind, &PreprocessStep::kind) > 0)
        return InvalidArgument("`preprocess` repeats the step {}", Quoted(text));
      if (!steps.empty() && step.kind == steps.back().kind) continue;
      steps.push_back(std::move(step));
    }
  }
  if (IsCosine(spec) && (steps.empty() || steps.back().kind != StepKind::kL2))
    steps.push_back(*ParseStep("l2"));
  return steps;
}

absl::Status ValidatePreprocessing(const v1::JobSpec& spec) {
  ASSIGN_OR_RETURN(const std::vector<PreprocessStep> steps, PreprocessStepsOf(spec));
  if (spec.mds().distances() && (!steps.empty() || !spec.input().categorical().empty()))
    return InvalidArgument("a table of distances is taken as it is, without any preprocessing");
  if (v1::JobSpec copy = spec; IsCosine(spec) && TakeStandardizing(copy))
    return InvalidArgument(
        "scaling the features would change the cosines; leave out `standardize`");
  if (spec.input().missing() == v1::MISSING_EM && spec.after().empty() &&
      std::ranges::any_of(steps, &PreprocessStep::needs_whole_row)) {
    return InvalidArgument(
        "a row with gaps has no known length or total; give `missing=mean` or `missing=drop`");
  }
  return absl::OkStatus();
}

bool TakeStandardizing(v1::JobSpec& spec) {
  const std::optional<OptionField> option = FindOptionField(spec, "standardize");
  if (!option || !option->message->GetReflection()->GetBool(*option->message, option->field))
    return false;
  option->message->GetReflection()->SetBool(option->message, option->field, false);
  return true;
}

absl::StatusOr<Preprocessing> FitPreprocessing(const std::vector<PreprocessStep>& steps,
                                               bool standardize, Cluster& cluster) {
  PreprocessingFitter fitter(cluster);
  RETURN_IF_ERROR(fitter.EncodeCategories());
  for (const PreprocessStep& step : steps) RETURN_IF_ERROR(fitter.Add(step));
  if (standardize) RETURN_IF_ERROR(fitter.Standardize());
  return std::move(fitter).Finish();
}

}  // namespace lowrank
