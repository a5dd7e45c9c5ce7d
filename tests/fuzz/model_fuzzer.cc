// The model file, and every stage that it can describe.
#include <vector>

#include "common/core/data/chunked_message.h"
#include "common/core/engine/chain.h"
#include "common/core/methods/linear_form.h"
#include "common/core/model/model_check.h"
#include "common/core/model/model_diff.h"
#include "common/core/model/outlier_scorer.h"
#include "tests/fuzz/fuzz.h"
#include "tests/fuzz/quiet_protobuf.h"

namespace lowrank {
namespace {

void Use(const v1::Model& model) {
  constexpr int64_t kWidest = 10'000;
  const absl::StatusOr<Chain> chain = Chain::FromModel(model, ExecutionContext());
  if (!chain.ok() || std::max(chain->input_width(), chain->output_width()) > kWidest ||
      chain->lazy_bytes() > (1 << 20))
    return;
  const std::vector<double> row(chain->input_width(), 0.5);
  Batch scores, features;
  const BatchView in{DType::kFloat64, 1, std::ssize(row), row.data()};
  const absl::StatusOr<BatchView> out = chain->Apply(in, scores);
  if (!out.ok()) return;
  Require(out->rows == 1 && out->cols == chain->output_width());
  chain->Invert(*out, features).IgnoreError();

  // What may be done with a model once it has been imported.
  if (!CheckModel(model).ok()) return;
  LinearFormOf(model).IgnoreError();
  DiffModels(model, model).IgnoreError();
  if (const auto scorer = OutlierScorer::Of(model, *chain); scorer.ok())
    scorer->Apply(in, scores).IgnoreError();
}

}  // namespace

void Fuzz(std::string_view input) {
  constexpr size_t kChecksumBytes = 8;
  const QuietProtobuf quiet;
  v1::Model model;
  // No mutation would pass the checksum, so the model is used once only that is left.
  size_t unread = input.size();
  const ChunkSource source = [&] {
    const size_t count = unread > kChecksumBytes ? unread - kChecksumBytes : unread;
    return input.substr(input.size() - std::exchange(unread, unread - count), count);
  };
  ReadChunkedMessage(source, model).IgnoreError();
  if (unread == 0) Use(model);
}

}  // namespace lowrank
