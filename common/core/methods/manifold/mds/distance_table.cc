#include "common/core/methods/manifold/mds/distance_table.h"

#include <algorithm>
#include <cmath>
#include <string>
#include <tuple>
#include <vector>

#include "common/base/text.h"
#include "common/core/linalg/columns.h"
#include "common/core/linalg/matrix_tensor.h"
#include "common/core/summaries/row_sample.h"

namespace lowrank {
namespace {

absl::Status CheckSquare(int64_t rows, int64_t columns) {
  if (rows == columns) return absl::OkStatus();
  const Diagnostic cause = Diagnose("a table of `distances` must be square, but it has {} and {}",
                                    Counted(rows, "row"), Counted(columns, "column"));
  if (rows < columns) {
    return InvalidArgument(
        "{}; give a row for each point, or leave out the columns that are not points with "
        "`exclude`",
        cause);
  }
  return InvalidArgument(
      "{}; train on the rows of the points that have columns, and project the other rows", cause);
}

absl::Status ReserveForTable(Cluster& cluster) {
  const JobShape& shape = cluster.shape();
  constexpr double kBytesPerValue = 4 * sizeof(double);  // It is kept, stacked, sent and decoded.
  const auto n = static_cast<double>(shape.features);
  // A table with far fewer rows is read, so that the error can count them.
  const double needed = kBytesPerValue * n * std::min(n, 2 * shape.estimated_rows);
  const auto memory =
      static_cast<double>(std::min(shape.server_memory_bytes, shape.worker_memory_bytes));
  if (needed <= memory) return cluster.ReserveMemory(needed);
  return ResourceExhausted(
      "a table of {} needs {} on the server and on a worker, and the smallest has {}; train on the "
      "table of at most {} of them, and project the others' distances from those",
      Counted(shape.features, "point"), HumanBytes(needed), HumanBytes(memory),
      Grouped(static_cast<int64_t>(std::sqrt(memory / kBytesPerValue))));
}

// The rows of each split are together and in order, but the splits are in no order.
struct TableRows {
  Matrix values;
  std::vector<bool> begins_split;
};

absl::StatusOr<TableRows> GatherTable(Cluster& cluster) {
  const int64_t n = cluster.shape().features;
  // Unlike a gather, a sample names each row's split, and stays small if the rows are too many.
  v1::Pass pass;
  pass.mutable_sample()->set_size(n);
  ASSIGN_OR_RETURN(const RowSample sample, cluster.Run<RowSample>(std::move(pass)));
  RETURN_IF_ERROR(CheckSquare(sample.count(), n));
  const std::vector<BatchView> rows = sample.rows();
  if (std::ssize(rows) != n) return DataLoss("the workers did not send the whole table");
  const v1::Places places = sample.places();
  TableRows table{LargeMatrix(n, n), std::vector<bool>(n)};
  for (int i = 0; i < n; ++i) {
    WriteDense(rows[i], table.values.row(i).data());
    table.begins_split[i] = i == 0 || places.streams(i) != places.streams(i - 1);
  }
  return table;
}

// Finds each column's row. That is one with a 0 in the column, of which there are several only if
// points coincide or the table is faulty. Among those, it prefers the row that should come next in
// its split, then one with the column's sum, and then the one with the fewest zeros, which is right
// for a table of only the upper triangle. So an error gives the file's own row numbers.
std::vector<int64_t> RowsInColumnOrder(const TableRows& table, double tolerance) {
  const int64_t n = table.values.rows();
  const Vector row_sums = table.values.rowwise().sum().transpose();
  const Eigen::VectorX<int64_t> zeros = (table.values.array() == 0).rowwise().count();
  Vector column_sums = Vector::Zero(n);
  for (const auto& row : table.values.rowwise()) column_sums += row;

  std::vector<int64_t> order, unplaced = AllColumns(n);
  for (int64_t column = 0; column < n; ++column) {
    const int64_t next = order.empty() ? 0 : order.back() + 1;
    const bool split_goes_on = next < n && !table.begins_split[next];
    const auto best = std::ranges::min_element(unplaced, {}, [&](int64_t row) {
      const bool is_expected = split_goes_on ? row == next : table.begins_split[row];
      const double mismatch = std::abs(row_sums[row] - column_sums[column]);
      return std::tuple(std::abs(table.values(row, column)) > tolerance, !is_expected,
                        mismatch > static_cast<double>(n) * tolerance, zeros[row]);
    });
    order.push_back(*best);
    unplaced.erase(best);
  }
  return order;
}

// "row 2, column 3", and the points' names if the table has them.
std::string CellName(int64_t row, int64_t column, const std::vector<std::string>& names) {
  std::string cell = fmt::format("row {}, column {}", row + 1, column + 1);
  if (std::max(row, column) >= std::ssize(names)) return cell;
  return fmt::format("{} ({} to {})", cell, Quoted(names[row]), Quoted(names[column]));
}

// Checks each distance, and removes the rounding.
absl::Status CheckAndSymmetrize(double tolerance, const std::vector<std::string>& names,
                                Matrix& table) {
  int64_t row = 0, column = 0;
  if (const double lowest = table.minCoeff(&row, &column); lowest < -tolerance) {
    return InvalidArgument(
        "{} is {}, but `distances` cannot be negative; correct it, or turn similarities into "
        "distances first",
        CellName(row, column, names), lowest);
  }
  for (int64_t i = 0; i < table.rows(); ++i) {
    if (table(i, i) > tolerance) {
      return InvalidArgument(
          "{} is {}, but `distances` must be 0 on the diagonal; put the rows in the order of the "
          "columns, or turn similarities into distances first",
          CellName(i, i, names), table(i, i));
    }
    table(i, i) = 0;
  }
  for (int64_t i = 0; i < table.rows(); ++i) {
    for (int64_t j = i + 1; j < table.cols(); ++j) {
      const double there = table(i, j), back = table(j, i);
      if (std::abs(there - back) > tolerance) {
        return InvalidArgument(
            "{} is {} and {} is {}, but `distances` must be symmetric; average the table with its "
            "transpose, or add the two if one triangle is empty",
            CellName(i, j, names), there, CellName(j, i, names), back);
      }
      table(i, j) = table(j, i) = std::max((there + back) / 2, 0.0);
    }
  }
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<Matrix> ReadDistanceTable(Cluster& cluster) {
  const JobShape& shape = cluster.shape();
  if (shape.rows) RETURN_IF_ERROR(CheckSquare(*shape.rows, shape.features));
  RETURN_IF_ERROR(ReserveForTable(cluster));
  absl::StatusOr<TableRows> gathered = GatherTable(cluster);
  if (!gathered.ok() && RefersTo(DiagnosticOf(gathered.status()), "missing")) {
    return InvalidArgument(
        "{}; in a table of distances only filling in works, with 0 on the diagonal and both "
        "triangles",
        gathered.status());
  }
  ASSIGN_OR_RETURN(TableRows table, std::move(gathered));
  const double tolerance = kDistanceRounding * table.values.cwiseAbs().maxCoeff();
  if (std::count(table.begins_split.begin(), table.begins_split.end(), true) > 1)
    table.values = table.values(RowsInColumnOrder(table, tolerance), Eigen::indexing::all).eval();
  RETURN_IF_ERROR(CheckAndSymmetrize(tolerance, shape.feature_names, table.values));
  return std::move(table.values);
}

bool LooksLikeDistances(const BatchView& rows) {
  constexpr int64_t kMinPoints = 3;  // Fewer fit by chance.
  if (rows.sparse() || rows.rows < kMinPoints || rows.rows > rows.cols) return false;
  const ConstMatrixMap table = MatrixOf(rows);
  const double tolerance = kDistanceRounding * table.maxCoeff();
  if (tolerance <= 0 || table.minCoeff() < -tolerance) return false;
  std::vector<int64_t> own(rows.rows);  // The column of each row's own point.
  for (int64_t i = 0; i < rows.rows; ++i) {
    own[i] = i;
    if (table(i, i) > tolerance && table.row(i).minCoeff(&own[i]) > tolerance) return false;
    for (int64_t j = 0; j < i; ++j) {
      const double mismatch = own[i] == own[j] ? (table.row(i) - table.row(j)).cwiseAbs().maxCoeff()
                                               : std::abs(table(i, own[j]) - table(j, own[i]));
      if (mismatch > tolerance) return false;
    }
  }
  return true;
}

}  // namespace lowrank
