#pragma once

#include <memory>
#include <vector>

#include "common/core/engine/stage.h"
#include "lowrank/v1/model.pb.h"

namespace lowrank {

// Stages applied in order: a model, or the front of a pass. Immutable. Without stages it leaves
// rows as they are.
class Chain {
 public:
  using StageProtos = google::protobuf::RepeatedPtrField<v1::Stage>;

  // Checks that each stage fits the one before it.
  static absl::StatusOr<Chain> FromProto(int64_t input_width, const StageProtos& stages,
                                         const ExecutionContext& context);
  static absl::StatusOr<Chain> FromModel(const v1::Model& model, const ExecutionContext& context) {
    return FromProto(model.info().n_features(), model.stages(), context);
  }

  bool empty() const { return stages_.empty(); }
  int64_t input_width() const { return input_width_; }
  int64_t output_width() const {
    return stages_.empty() ? input_width_ : stages_.back()->output_width();
  }

  int64_t lazy_bytes() const;

  // The stages [begin, end), which both chains then share.
  Chain Part(int begin, int end) const;

  // Each checks `in`, and returns either `in` or a view of `storage`, in which `in` must not lie.
  absl::StatusOr<BatchView> Apply(const BatchView& in, Batch& storage) const;
  absl::StatusOr<BatchView> Invert(const BatchView& in, Batch& storage) const;

 private:
  int64_t input_width_ = 0;
  std::vector<std::shared_ptr<const Stage>> stages_;
};

}  // namespace lowrank
