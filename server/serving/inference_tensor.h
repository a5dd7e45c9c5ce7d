// Batches to and from the tensors of the Open Inference Protocol.
#pragma once

#include "common/core/data/batch.h"
#include "inference/inference.pb.h"
#include "lowrank/v1/tensor.pb.h"

namespace lowrank {

// The rows of the request's one input, in the request or in `storage`. The first dimension counts
// rows, unless it is the only one, and the others hold `width` values.
absl::StatusOr<BatchView> DecodeInput(const inference::ModelInferRequest& request, int64_t width,
                                      Batch& storage);

// Adds float32 or float64 rows to the response, as raw or as typed contents.
void AddOutput(const std::string& name, v1::Tensor rows, bool is_raw,
               inference::ModelInferResponse& response);

}  // namespace lowrank
