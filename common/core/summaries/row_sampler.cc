#include <algorithm>

#include "common/core/data/stack.h"
#include "common/core/summaries/row_sample.h"

namespace lowrank {
namespace {

// Each worker has up to `size` candidates, and most lose. A second round that fetches only the
// winners pays when rows are much longer than keys, and the losers would be many bytes.
bool SendsKeysFirst(const JobShape& shape, int64_t size) {
  constexpr double kLongRowValues = 32;           // About ten times a key and an id.
  constexpr double kValuesWorthARound = 1 << 17;  // 1 MiB of float64.
  const double row_values = shape.estimated_values / std::max(shape.estimated_rows, 1.0);
  const double candidates =
      std::min(shape.estimated_rows, static_cast<double>(shape.workers * size));
  return row_values > kLongRowValues &&
         (candidates - static_cast<double>(size)) * row_values > kValuesWorthARound;
}

}  // namespace

absl::StatusOr<Batch> RowSampler::Draw(int64_t size, const std::vector<v1::Stage>& weigh) {
  const bool keys_first = SendsKeysFirst(cluster_.shape(), size);
  v1::Pass pass;
  v1::SampleFold& fold = *pass.mutable_sample();
  fold.set_size(size);
  fold.set_seed(seeds_.WideBits());
  fold.mutable_weigh()->Add(weigh.begin(), weigh.end());
  fold.set_keys_only(keys_first);
  ASSIGN_OR_RETURN(RowSample sample, cluster_.Run<RowSample>(std::move(pass)));

  rows_seen_ = sample.count();
  const v1::Places winners = sample.places();
  if (keys_first && !winners.rows().empty()) {
    v1::Pass fetch;
    *fetch.mutable_fetch()->mutable_places() = winners;
    ASSIGN_OR_RETURN(sample, cluster_.Run<RowSample>(std::move(fetch)));
  }
  const std::vector<BatchView> rows = sample.rows();
  const int64_t width = cluster_.shape().features;
  if (std::ssize(rows) != winners.rows_size())
    return DataLoss("the workers did not send the sampled rows; did a file change during the job?");
  return Stack(rows, width, sparse_);
}

}  // namespace lowrank
