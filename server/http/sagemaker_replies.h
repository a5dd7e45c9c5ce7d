#pragma once

#include <string>
#include <string_view>

#include "common/core/data/batch.h"
#include "server/http/http.h"

namespace lowrank {

// Writes scores as SageMaker PCA does, with the strongest component last.
class SageMakerReply {
 public:
  // In the type that an Accept header asks for.
  static absl::StatusOr<SageMakerReply> For(std::string_view accept);

  // Float32 or float64 rows, strongest first.
  absl::Status Add(const BatchView& scores);
  HttpReply Finish() &&;

 private:
  explicit SageMakerReply(std::string_view type);

  absl::Status AddRecords(const BatchView& rows);

  std::string_view type_;
  std::string body_;
};

}  // namespace lowrank
