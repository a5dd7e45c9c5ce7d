#include "common/summary/summary.h"

#include <cmath>

#include "common/summary/class_moments.h"
#include "common/summary/cluster_sums.h"
#include "common/summary/column_means.h"
#include "common/summary/cross_moments.h"
#include "common/summary/cross_summarizer.h"
#include "common/summary/gathered_rows.h"
#include "common/summary/moments.h"
#include "common/summary/moments_summarizer.h"
#include "common/summary/row_count.h"
#include "common/summary/row_sample.h"
#include "common/summary/samplers.h"
#include "lowrank/v1/pass.pb.h"

namespace lowrank {
namespace {

template <typename Kind>
absl::StatusOr<std::unique_ptr<Summary>> Boxed(absl::StatusOr<Kind> summary) {
  RETURN_IF_ERROR(summary.status());
  return std::make_unique<Kind>(*std::move(summary));
}

}  // namespace

absl::Status CheckCountAndWeight(int64_t count, double weight) {
  if (count >= 0 && std::isfinite(weight) && (count == 0 ? weight == 0 : weight > 0))
    return absl::OkStatus();
  return InvalidArgument("a count of {} with a weight of {} is impossible", count, weight);
}

absl::StatusOr<std::unique_ptr<Summary>> SummaryFromProto(const v1::Summary& proto) {
  switch (proto.kind_case()) {
    case v1::Summary::kMoments:
      return Boxed(Moments::FromProto(proto.moments()));
    case v1::Summary::kCross:
      return Boxed(CrossMoments::FromProto(proto.cross()));
    case v1::Summary::kRows:
      return Boxed(GatheredRows::FromProto(proto.rows()));
    case v1::Summary::kRowCount:
      if (proto.row_count() < 0) return InvalidArgument("the count of rows is negative");
      return std::make_unique<RowCount>(proto.row_count());
    case v1::Summary::kSample:
      return Boxed(RowSample::FromProto(proto.sample()));
    case v1::Summary::kClusters:
      return Boxed(ClusterSums::FromProto(proto.clusters()));
    case v1::Summary::kMeans:
      return Boxed(ColumnMeans::FromProto(proto.means()));
    case v1::Summary::kClasses:
      return Boxed(ClassMoments::FromProto(proto.classes()));
    case v1::Summary::KIND_NOT_SET:
      break;
  }
  return InvalidArgument("the summary is of no known kind");
}

absl::StatusOr<std::unique_ptr<Summarizer>> MakeSummarizer(const v1::Pass& pass, int64_t width) {
  switch (pass.fold_case()) {
    case v1::Pass::kMoments:
      return MakeMomentsSummarizer(width,
                                   pass.moments().float64_products() ? Float32Products::kNever
                                   : pass.moments().rounded_products()
                                       ? Float32Products::kRounded
                                       : Float32Products::kAfterWarmUp,
                                   BestGramKernels());
    case v1::Pass::kCross:
      return MakeCrossSummarizer(pass.cross(), width);
    case v1::Pass::kGather:
      return MakeGatherSummarizer(width);
    case v1::Pass::kCount:
      return MakeCountSummarizer();
    case v1::Pass::kSample:
      return MakeSampler(pass.sample(), width);
    case v1::Pass::kFetch:
      return MakeFetcher(pass.fetch());
    case v1::Pass::kClusters:
      return MakeClusterSummarizer(pass.clusters(), width);
    case v1::Pass::kMeans:
      return MakeMeansSummarizer(width);
    case v1::Pass::kClasses:
      return MakeClassSummarizer(width);
    case v1::Pass::kWrite:  // The worker has the files.
    case v1::Pass::FOLD_NOT_SET:
      break;
  }
  return InvalidArgument("the pass asks for no known summary; upgrade the worker");
}

double SummarizerBytes(const v1::Pass& pass, int64_t width) {
  if (pass.has_moments() || pass.has_classes()) return MomentsSummarizerBytes(width);
  // A sampler has its own stages, which may widen 8-bit landmarks into two float64 copies.
  if (pass.has_sample()) return 16.0 * static_cast<double>(pass.sample().ByteSizeLong());
  if (!pass.has_cross()) return 0;
  return CrossSummarizerBytes(static_cast<double>(pass.cross().expected_columns()),
                              static_cast<double>(pass.cross().probe_width()));
}

}  // namespace lowrank
