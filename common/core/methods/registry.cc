#include <algorithm>

#include "common/core/engine/affine_stage.h"
#include "common/core/engine/select_stage.h"
#include "common/core/methods/kernel_pca/stages.h"
#include "common/core/methods/lda/class_moments.h"
#include "common/core/methods/manifold/manifold_stage.h"
#include "common/core/methods/random_projection/random_map_stage.h"
#include "common/core/methods/spectral_clustering/centroid_stage.h"
#include "common/core/methods/spectral_clustering/cluster_sums.h"
#include "common/core/summaries/column_means.h"
#include "common/core/summaries/cross_summarizer.h"
#include "common/core/summaries/gathered_rows.h"
#include "common/core/summaries/moments_summarizer.h"
#include "common/core/summaries/row_count.h"
#include "common/core/summaries/row_sample.h"

namespace lowrank {

const StageDef* FindStageDef(v1::Stage::KindCase kind) {
  static const std::vector<StageDef> defs = {
      {v1::Stage::kAffine, MakeAffineStage},       {v1::Stage::kSelect, MakeSelectStage},
      {v1::Stage::kRandomMap, MakeRandomMapStage}, {v1::Stage::kKernel, MakeKernelStage},
      {v1::Stage::kCentroid, MakeCentroidStage},   {v1::Stage::kSpan, MakeSpanStage},
      {v1::Stage::kEmbedding, MakeEmbeddingStage}, {v1::Stage::kManifold, MakeManifoldStage}};
  const auto def = std::ranges::find(defs, kind, &StageDef::kind);
  return def == defs.end() ? nullptr : &*def;
}

std::span<const SummaryDef> SummaryDefs() {
  static const std::vector<SummaryDef> defs = {
      MomentsDef(),   CrossMomentsDef(), GatheredRowsDef(), RowCountDef(),     WrittenRowsDef(),
      RowSampleDef(), FetchedRowsDef(),  ColumnMeansDef(),  ClassMomentsDef(), ClusterSumsDef()};
  return defs;
}

}  // namespace lowrank
