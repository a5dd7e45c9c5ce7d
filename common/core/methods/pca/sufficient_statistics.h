// What PCA and the SVD keep of their rows, so that more can be added without reading those again.
#pragma once

#include <vector>

#include "common/core/summaries/cross_moments.h"
#include "common/core/summaries/moments.h"
#include "lowrank/v1/model.pb.h"

namespace lowrank {

// Over m columns, in the units of the rows. Means and sums are weighted, if the rows are.
struct SufficientStatistics {
  // With S = Σ(x − mean)ᵀ(x − mean), `spread` is S, or F with FᵀF = S, or F with FᵀF = Σxᵀx.
  enum class Form { kScatter, kFactor, kFactorAboutOrigin };

  static SufficientStatistics Of(Moments moments);
  static SufficientStatistics OfRows(Matrix rows, const Vector& weights);
  static SufficientStatistics WithoutSpread(const CrossMoments& moments);
  static absl::StatusOr<SufficientStatistics> Of(const v1::Model& model);
  // Only the part that the model's components span, which is all that randomized mode keeps.
  static absl::StatusOr<SufficientStatistics> OfComponents(const v1::Model& model);

  // Without the spread, unless that is exact.
  v1::KeptSummary ToProto() const;
  Moments ToMoments() &&;

  // Gives column j the number places[j]. No `places` changes nothing.
  void Renumber(const std::vector<int64_t>& places);
  // Over the increasing `wanted`, which has all of ours.
  void Widen(const std::vector<int64_t>& wanted);

  int64_t count = 0;
  double weight = 0;
  std::vector<int64_t> columns;  // m, increasing. The rows are 0 in all others.
  Vector mean;
  Vector squares;       // Σ(x − mean)²
  Vector float32_mass;  // As in Moments.
  Form form = Form::kScatter;
  Matrix spread;         // m × m, or r × m
  bool is_exact = true;  // Otherwise `spread` lacks the weakest directions.
};

bool HasExactSummary(const v1::Model& model);

}  // namespace lowrank
