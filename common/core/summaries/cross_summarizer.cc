#include "common/core/summaries/cross_summarizer.h"

#include <array>

#include "common/core/simd/tall.h"
#include "common/core/summaries/cross_accumulator.h"

namespace lowrank {
namespace {

class CrossSummarizer final : public Summarizer {
 public:
  CrossSummarizer(Probe probe, int64_t width, bool float32_products)
      : probe_(probe), width_(width), float32_products_(float32_products) {}

  absl::Status Add(const BatchView& batch) override {
    const int64_t block_columns = std::ssize(probe_.columns());
    if (batch.cols != width_ ||
        (!batch.sparse() && block_columns != 0 && block_columns != width_)) {
      return InvalidArgument("a batch has {} columns, which the pass does not", batch.cols);
    }
    for (int64_t done = 0; done < batch.rows;) {
      const BatchView rows =
          batch.Slice(done, Probe::kGroupRows - (batch.first_row + done) % Probe::kGroupRows);
      RETURN_IF_ERROR(AddGroup(rows));
      done += rows.rows;
    }
    return absl::OkStatus();
  }

  std::unique_ptr<Summary> Finish() override {
    std::unique_ptr<CrossMoments> sum;
    for (std::unique_ptr<CrossAccumulator>& accumulator : accumulators_) {
      if (!accumulator || accumulator->count() == 0) continue;
      CrossMoments part = std::exchange(accumulator, nullptr)->Finish();
      if (sum) {
        sum->Merge(part).IgnoreError();  // The probes are the same.
      } else {
        sum = std::make_unique<CrossMoments>(std::move(part));
      }
    }
    return sum;
  }

 private:
  absl::Status AddGroup(const BatchView& rows) {
    bool added = false;
    if (float32_products_ && rows.weights == nullptr && ScoreType(rows.dtype) == DType::kFloat32) {
      ASSIGN_OR_RETURN(added, AccumulatorFor<float>(rows).Add(rows));
    }
    if (!added) {
      ASSIGN_OR_RETURN(added, AccumulatorFor<double>(rows).Add(rows));
    }
    if (added) return absl::OkStatus();
    RETURN_IF_ERROR(CheckValues(rows));
    return Internal("rows of usable values were refused");
  }

  template <typename T>
  CrossAccumulator& AccumulatorFor(const BatchView& rows) {
    auto& accumulator = accumulators_[(rows.sparse() ? 2 : 0) + (std::is_same_v<T, float> ? 1 : 0)];
    if (!accumulator)
      accumulator = (rows.sparse() ? MakeSparseCross<T> : MakeDenseCross<T>)(probe_, width_);
    return *accumulator;
  }

  const Probe probe_;
  const int64_t width_;
  const bool float32_products_;
  // Each is made when its first rows arrive. Most jobs need only one.
  std::array<std::unique_ptr<CrossAccumulator>, 4> accumulators_;
};

}  // namespace

SummaryDef CrossMomentsDef() {
  return {
      .fold = v1::Pass::kCross,
      .kind = v1::Summary::kCross,
      .make_summarizer = [](const v1::Pass& pass, int64_t width,
                            const ExecutionContext& context) -> MadeSummarizer {
        ASSIGN_OR_RETURN(const Probe probe, Probe::FromProto(pass.cross(), width, context.simd()));
        return std::make_unique<CrossSummarizer>(probe, width, pass.cross().float32_products());
      },
      .decode =
          [](const v1::Summary& proto) { return Boxed(CrossMoments::FromProto(proto.cross())); },
      .make_check =
          [](const v1::Pass& pass, int64_t width) {
            return CheckAs<CrossMoments>(
                [width, probes = pass.cross().probe_width()](const CrossMoments& sum) {
                  const std::vector<int64_t>& columns = sum.values().columns;
                  return sum.values().probe_mean.size() == probes &&
                         (columns.empty() || columns.back() < width);
                });
          },
      .summarizer_bytes =
          [](const v1::Pass& pass, int64_t) {
            return CrossSummarizerBytes(static_cast<double>(pass.cross().expected_columns()),
                                        static_cast<double>(pass.cross().probe_width()));
          },
  };
}

// The block, the recent products, the sums, and the rows that wait.
double CrossSummarizerBytes(double columns, double probe_width) {
  constexpr double kWaitingBytes = 96 << 20;
  return kWaitingBytes +
         3 * sizeof(double) * (columns + Probe::kGroupRows) * (probe_width + kTallPadding);
}

}  // namespace lowrank
