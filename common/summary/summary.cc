#include "common/summary/summary.h"

#include "common/simd/gram.h"
#include "common/summary/moments.h"
#include "common/summary/moments_summarizer.h"
#include "lowrank/v1/pass.pb.h"

namespace lowrank {

absl::StatusOr<std::unique_ptr<Summary>> SummaryFromProto(const v1::Summary& proto) {
  switch (proto.kind_case()) {
    case v1::Summary::kMoments: {
      ASSIGN_OR_RETURN(Moments moments, Moments::FromProto(proto.moments()));
      return std::make_unique<Moments>(std::move(moments));
    }
    case v1::Summary::KIND_NOT_SET:
      break;
  }
  return InvalidArgument("the summary is of no known kind");
}

absl::StatusOr<std::unique_ptr<Summarizer>> MakeSummarizer(const v1::Pass& pass, int64_t width) {
  switch (pass.fold_case()) {
    case v1::Pass::kMoments:
      return MakeMomentsSummarizer(width,
                                   pass.moments().float64_products()
                                       ? Float32Products::kNever
                                       : Float32Products::kAfterWarmUp,
                                   BestGramKernels());
    case v1::Pass::FOLD_NOT_SET:
      break;
  }
  return InvalidArgument("the pass asks for no known summary; upgrade the worker");
}

double SummarizerBytes(const v1::Pass& pass, int64_t width) {
  switch (pass.fold_case()) {
    case v1::Pass::kMoments:
      return MomentsSummarizerBytes(width);
    case v1::Pass::FOLD_NOT_SET:
      break;
  }
  return 0;
}

}  // namespace lowrank
