#include <algorithm>
#include <cmath>

#include "common/core/distance/tall_matrix.h"
#include "common/core/engine/chain.h"
#include "common/core/random/draws.h"
#include "common/core/summaries/row_sample.h"
#include "lowrank/v1/pass.pb.h"

namespace lowrank {
namespace {

// Efraimidis and Spirakis's: the smallest of independent exponential keys, each with a row's weight
// as its rate, are distributed as draws one by one without replacement.
class Sampler final : public Summarizer {
 public:
  Sampler(const v1::SampleFold& fold, Chain weigh)
      : fold_(fold), weigh_(std::move(weigh)), sample_(fold.size()) {}

  absl::Status Add(const BatchView& batch) override {
    const bool uniform = fold_.weigh().empty();
    if (uniform) RETURN_IF_ERROR(CheckValues(batch));
    ASSIGN_OR_RETURN(const BatchView weighed, weigh_.Apply(batch, storage_));
    for (int64_t i = 0; i < batch.rows; ++i) {
      const double weight = uniform ? 1 : MatrixOf(weighed).row(i).squaredNorm();
      if (!(weight > 0)) continue;
      const RowPlace place{batch.stream, batch.first_row + i};
      // 32 bits would be too coarse for the few smallest of billions.
      const uint64_t bits =
          Draws(fold_.seed(), Purpose::kSampleKeys, place.stream + place.row).WideBits();
      const double exponential = -std::log1p(static_cast<double>(bits >> 11) * -0x1p-53);
      const BatchView row = batch.Slice(i, 1);
      sample_.Offer(exponential / weight, place, fold_.keys_only() ? nullptr : &row);
    }
    sample_.CountRows(batch.rows);
    return absl::OkStatus();
  }

  std::unique_ptr<Summary> Finish() override {
    return std::make_unique<RowSample>(std::move(sample_));
  }

 private:
  const v1::SampleFold& fold_;
  const Chain weigh_;
  Batch storage_;
  RowSample sample_;
};

class Fetcher final : public Summarizer {
 public:
  explicit Fetcher(std::vector<RowPlace> places)
      : places_(std::move(places)), sample_(std::ssize(places_)) {
    std::sort(places_.begin(), places_.end());
  }

  absl::Status Add(const BatchView& batch) override {
    const RowPlace begin{batch.stream, batch.first_row};
    const RowPlace end{batch.stream, batch.first_row + batch.rows};
    for (auto place = std::lower_bound(places_.begin(), places_.end(), begin);
         place != places_.end() && *place < end; ++place) {
      const BatchView row = batch.Slice(place->row - batch.first_row, 1);
      sample_.Offer(0, *place, &row);
    }
    sample_.CountRows(batch.rows);
    return absl::OkStatus();
  }

  std::unique_ptr<Summary> Finish() override {
    return std::make_unique<RowSample>(std::move(sample_));
  }

 private:
  std::vector<RowPlace> places_;
  RowSample sample_;
};

SummaryCheck SampleCheck(int64_t size, int64_t width) {
  return CheckAs<RowSample>([=](const RowSample& sample) { return sample.HasShape(size, width); });
}

}  // namespace

SummaryDef RowSampleDef() {
  return {
      .fold = v1::Pass::kSample,
      .kind = v1::Summary::kSample,
      .make_summarizer = [](const v1::Pass& pass, int64_t width,
                            const ExecutionContext& context) -> MadeSummarizer {
        const v1::SampleFold& fold = pass.sample();
        if (fold.size() < 1)
          return InvalidArgument("a sample of {} rows is impossible", fold.size());
        ASSIGN_OR_RETURN(Chain weigh, Chain::FromProto(width, fold.weigh(), context));
        return std::make_unique<Sampler>(fold, std::move(weigh));
      },
      .decode =
          [](const v1::Summary& proto) { return Boxed(RowSample::FromProto(proto.sample())); },
      .make_check =
          [](const v1::Pass& pass, int64_t width) {
            return SampleCheck(pass.sample().size(), pass.sample().keys_only() ? 0 : width);
          },
      // Its own stages may widen 8-bit landmarks into two float64 copies.
      .summarizer_bytes =
          [](const v1::Pass& pass, int64_t) {
            return 16.0 * static_cast<double>(pass.sample().ByteSizeLong());
          },
  };
}

SummaryDef FetchedRowsDef() {
  return {
      .fold = v1::Pass::kFetch,
      .kind = v1::Summary::kSample,
      .make_summarizer = [](const v1::Pass& pass, int64_t,
                            const ExecutionContext&) -> MadeSummarizer {
        ASSIGN_OR_RETURN(std::vector<RowPlace> places, PlacesFromProto(pass.fetch().places()));
        if (places.empty()) return InvalidArgument("places: there are none");
        return std::make_unique<Fetcher>(std::move(places));
      },
      .decode =
          [](const v1::Summary& proto) { return Boxed(RowSample::FromProto(proto.sample())); },
      .make_check =
          [](const v1::Pass& pass, int64_t width) {
            return SampleCheck(pass.fetch().places().rows_size(), width);
          },
  };
}

}  // namespace lowrank
