#include "client/report/sampled_rows.h"

#include <algorithm>

#include "common/core/data/label.h"
#include "common/core/data/stack.h"
#include "common/core/random/draws.h"

namespace lowrank {

absl::StatusOr<SampledRows> SampledRows::Draw(RowReader& reader, MissingPolicy missing) {
  constexpr int64_t kMaxRows = 5000, kMinRows = 100, kMaxValues = int64_t{1} << 25;
  const FileShape& shape = reader.shape();
  const int64_t sample_size =
      shape.nonzeros ? kMaxRows : std::clamp(kMaxValues / shape.features, kMinRows, kMaxRows);
  SampledRows sample;
  sample.has_labels = shape.has_labels;
  Draws draws(0, Purpose::kReportRows, 0);
  Batch batch;
  do {
    RETURN_IF_ERROR(reader.Next(DefaultBatchRows(shape), batch));
    RETURN_IF_ERROR(CheckValues(batch.view(), missing));
    for (int64_t i = 0; i < batch.rows(); ++i, ++sample.total) {
      const int64_t slot = sample.total < sample_size
                               ? sample.total
                               : static_cast<int64_t>(draws.WideBits() % (sample.total + 1));
      if (slot >= sample_size) continue;
      Row& row = slot == std::ssize(sample.rows) ? sample.rows.emplace_back() : sample.rows[slot];
      row = {sample.total, CopyOf(batch.view().Slice(i, 1)),
             sample.has_labels ? ClassNameOf(batch.view().labels[i]) : ""};
    }
  } while (batch.rows() > 0);
  if (sample.rows.empty()) return InvalidArgument("the file is empty of rows");
  std::ranges::sort(sample.rows, {}, &Row::number);
  return sample;
}

}  // namespace lowrank
