#pragma once

#include "common/core/engine/chain.h"
#include "common/core/engine/normalize_stage.h"
#include "common/core/linalg/matrix_tensor.h"
#include "common/core/model/imputer.h"

namespace lowrank {

// Applies a model to one row at a time. For clustering, its scores are those before the centroids,
// and for any model those before a normalisation.
class RowMapper {
 public:
  static absl::StatusOr<RowMapper> Of(const v1::Model& model, v1::Missing missing) {
    RowMapper mapper;
    ASSIGN_OR_RETURN(const Chain chain, Chain::FromModel(model, ExecutionContext()));
    const int last = StagesBeforeNormalization(model.stages());
    const int end = last - (model.info().has_clustering() ? 1 : 0);
    mapper.scoring_ = chain.Part(0, end);
    mapper.clustering_ = chain.Part(end, last);
    ASSIGN_OR_RETURN(mapper.completer_, RowCompleter::Of(model, missing));
    return mapper;
  }

  absl::StatusOr<Vector> Filled(const BatchView& row) {
    ASSIGN_OR_RETURN(const BatchView complete, completer_.Apply(row, filled_));
    return Vector(DenseCopy(complete));
  }
  absl::StatusOr<Vector> Scores(const BatchView& row) {
    ASSIGN_OR_RETURN(const BatchView complete, completer_.Apply(row, filled_));
    return Copy(scoring_.Apply(complete, mapped_));
  }
  absl::StatusOr<Vector> Cluster(const Vector& scores) {
    return Copy(clustering_.Apply(ViewOf(scores), mapped_));
  }
  absl::StatusOr<Vector> Reconstruct(const Vector& scores) {
    return Copy(scoring_.Invert(ViewOf(scores), mapped_));
  }

 private:
  static BatchView ViewOf(const Vector& row) {
    return {.rows = 1, .cols = row.size(), .data = row.data()};
  }
  static absl::StatusOr<Vector> Copy(const absl::StatusOr<BatchView>& row) {
    RETURN_IF_ERROR(row.status());
    RETURN_IF_ERROR(CheckValues(*row));
    return Vector(Eigen::Map<const Vector>(row->values<double>(), row->cols));
  }

  Chain scoring_;
  Chain clustering_;
  RowCompleter completer_;
  Batch filled_;
  Batch mapped_;
};

}  // namespace lowrank
