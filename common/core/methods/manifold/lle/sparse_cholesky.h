#pragma once

#include <functional>
#include <vector>

#include "common/core/methods/manifold/neighbors/graph.h"

namespace lowrank {

// Supernodal Cholesky factorisation L Lᵀ, in dense panels that BLAS multiplies. For data of many
// dimensions L is nearly dense, which is slow in Eigen's column-by-column solver, and CHOLMOD's
// supernodal solver is under the GPL.
class SparseCholesky {
 public:
  // Of matrix + shift · I, which has both triangles and its diagonal. Fails with OUT_OF_RANGE if
  // rounding leaves that indefinite. `reserve` is told L's size before L is allocated.
  static absl::StatusOr<SparseCholesky> Of(
      const Graph& matrix, double shift, int64_t memory_bytes, const ExecutionContext& context,
      const std::function<absl::Status(double bytes)>& reserve = nullptr);

  Vector Solve(const Vector& right) const;

 private:
  // Consecutive columns of L.
  struct Panel {
    int32_t first = 0;
    int32_t width = 0;
    std::vector<int32_t> rows;  // Increasing, and so beginning with its own columns.
    Matrix values;              // rows × width
  };

  // Returns the bytes that their values will take.
  absl::StatusOr<int64_t> FindPanels(const Graph& ordered, int64_t memory_bytes);
  void Fill(const Graph& ordered, double shift);
  absl::Status Eliminate(Panel& panel, const ExecutionContext& context);
  void Update(const Panel& source, int64_t begin, int64_t end);

  Eigen::PermutationMatrix<Eigen::Dynamic, Eigen::Dynamic, int32_t> order_;  // From new to old.
  std::vector<Panel> panels_;
  std::vector<int32_t> panel_of_;  // For each column.
};

}  // namespace lowrank
