#include "common/report/sampled_rows.h"

#include <algorithm>

#include "common/core/data/label.h"
#include "common/core/data/stack.h"

namespace lowrank {

ReportSampler::ReportSampler(const FileShape& shape, bool have_names) : have_names_(have_names) {
  constexpr int64_t kMaxRows = 5000, kMinRows = 100, kMaxValues = int64_t{1} << 25;
  size_ = shape.nonzeros ? kMaxRows : std::clamp(kMaxValues / shape.features, kMinRows, kMaxRows);
  sample_.has_labels = shape.has_labels;
}

void ReportSampler::Add(const BatchView& rows, const std::vector<std::string>& kept,
                        const Vector& excesses) {
  constexpr size_t kMaxWorst = 8;
  std::vector<SampledRows::Row>&all = sample_.rows, &worst = sample_.worst;
  for (int64_t i = 0; i < rows.rows; ++i, ++sample_.total) {
    const double excess = excesses.size() > 0 ? excesses[i] : 0;
    const auto copy = [&] {
      return SampledRows::Row{sample_.total, CopyOf(rows.Slice(i, 1)),
                              rows.labels != nullptr ? ClassNameOf(rows.labels[i]) : "",
                              have_names_ ? kept[(i + 1) * (kept.size() / rows.rows) - 1] : "",
                              excess};
    };
    const int64_t slot = sample_.total < size_
                             ? sample_.total
                             : static_cast<int64_t>(draws_.WideBits() % (sample_.total + 1));
    if (slot < size_) (slot == std::ssize(all) ? all.emplace_back() : all[slot]) = copy();
    if (excess <= 1) continue;
    ++sample_.outliers;
    if (worst.size() == kMaxWorst && excess <= worst.back().excess) continue;
    if (worst.size() == kMaxWorst) worst.pop_back();
    worst.insert(std::ranges::upper_bound(worst, excess, std::greater(), &SampledRows::Row::excess),
                 copy());
  }
}

absl::StatusOr<SampledRows> ReportSampler::Finish() && {
  if (sample_.rows.empty()) return InvalidArgument("the file is empty of rows");
  std::ranges::sort(sample_.rows, {}, &SampledRows::Row::number);
  return std::move(sample_);
}

}  // namespace lowrank
