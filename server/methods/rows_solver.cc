#include <algorithm>

#include "common/linalg/factors.h"
#include "common/summary/gathered_rows.h"
#include "server/methods/pca_options.h"
#include "server/methods/solvers.h"

namespace lowrank {
namespace {

// Turns the rows x into z. Subtracting the first row first keeps a large mean from costing digits.
Scaling CenterAndScale(const v1::PcaOptions& options, Matrix& rows) {
  const Vector first = rows.row(0);
  Vector offset = Vector::Zero(rows.cols());
  for (auto row : rows.rowwise()) offset += row -= first;
  offset /= static_cast<double>(rows.rows());
  Vector squares = Vector::Zero(rows.cols());
  for (auto row : rows.rowwise()) squares += (row -= offset).cwiseAbs2();

  const Vector mean = first + offset;
  Scaling scaling(rows.rows(), mean, squares, !options.no_center(), options.standardize());
  for (auto row : rows.rowwise()) {
    row = (row.cwiseProduct(scaling.varies) + (mean - scaling.center)).cwiseQuotient(scaling.scale);
  }
  return scaling;
}

}  // namespace

absl::StatusOr<LinearFit> SolveByRows(const v1::PcaOptions& options, Cluster& cluster) {
  v1::Pass pass;
  pass.mutable_gather();
  ASSIGN_OR_RETURN(GatheredRows gathered, cluster.Run<GatheredRows>(pass));
  Matrix rows = gathered.TakeRows();
  RETURN_IF_ERROR(CheckPcaSize(options, rows.rows(), rows.cols()));

  const Scaling scaling = CenterAndScale(options, rows);
  ASSIGN_OR_RETURN(Eigenpairs pairs,
                   TopOfFactor(rows, KeepRule(options, std::min(rows.rows(), rows.cols())),
                               cluster.shape().server_threads));
  ZeroUpTo(std::pow(64 * kEpsilon, 2) * scaling.total, pairs.values);
  return ExactFit(rows.rows(), scaling, std::move(pairs));
}

}  // namespace lowrank
