#include "common/core/methods/manifold/lle/sparse_cholesky.h"

#include <algorithm>

#include <Eigen/Cholesky>
#include <Eigen/OrderingMethods>

#include "common/base/text.h"
#include "common/core/linalg/products.h"

namespace lowrank {

absl::StatusOr<SparseCholesky> SparseCholesky::Of(
    const Graph& matrix, double shift, int64_t memory_bytes, const ExecutionContext& context,
    const std::function<absl::Status(double)>& reserve) {
  SparseCholesky factor;
  const Eigen::SparseMatrix<double> by_columns = matrix;
  Eigen::AMDOrdering<int32_t>()(by_columns.selfadjointView<Eigen::Lower>(), factor.order_);
  Graph ordered;
  ordered = by_columns.selfadjointView<Eigen::Lower>().twistedBy(factor.order_.inverse());
  ASSIGN_OR_RETURN(const int64_t bytes, factor.FindPanels(ordered, memory_bytes));
  if (reserve) RETURN_IF_ERROR(reserve(static_cast<double>(bytes)));
  factor.Fill(ordered, shift);
  for (Panel& panel : factor.panels_) {
    RETURN_IF_ERROR(context.Report("factoring", panel.first, matrix.rows()));
    RETURN_IF_ERROR(factor.Eliminate(panel, context));
  }
  return factor;
}

// A column of L has the matrix's own entries, and those of each earlier column whose first entry
// below the diagonal is in its row. A panel takes the next column if that brings few zeros.
absl::StatusOr<int64_t> SparseCholesky::FindPanels(const Graph& ordered, int64_t memory_bytes) {
  constexpr int32_t kMaxPanelWidth = 128;
  const auto m = static_cast<int32_t>(ordered.rows());
  std::vector<std::vector<int32_t>> children(m);  // Panels.
  std::vector<int32_t> listed_by(m, -1), added;
  int64_t values = 0;
  for (int32_t column = 0; column < m;) {
    const auto id = static_cast<int32_t>(panels_.size());
    Panel panel{column, 0, {}, {}};
    for (int64_t zeros = 0; column < m && panel.width < kMaxPanelWidth; ++column, ++panel.width) {
      if (panel.width > 0 && listed_by[column] != id) break;
      added.clear();
      const auto add = [&](int32_t row) {
        if (row >= column && std::exchange(listed_by[row], id) != id) added.push_back(row);
      };
      for (Graph::InnerIterator entry(ordered, column); entry; ++entry) add(entry.index());
      for (const int32_t child : children[column]) std::ranges::for_each(panels_[child].rows, add);
      zeros += std::ssize(added) * panel.width;
      if (4 * zeros > std::ssize(panel.rows) * (panel.width + 2)) break;
      panel.rows.insert(panel.rows.end(), added.begin(), added.end());
      panel_of_.push_back(id);
    }
    std::ranges::sort(panel.rows);
    if (std::ssize(panel.rows) > panel.width) children[panel.rows[panel.width]].push_back(id);
    values += std::ssize(panel.rows) * (panel.width + 1);
    if (values > memory_bytes / SizeOf(DType::kFloat64)) {
      return ResourceExhausted(
          "factoring the graph needs over {} on the server; give fewer `landmarks`",
          HumanBytes(static_cast<double>(memory_bytes)));
    }
    panels_.push_back(std::move(panel));
  }
  return values * SizeOf(DType::kFloat64);
}

void SparseCholesky::Fill(const Graph& ordered, double shift) {
  std::vector<int32_t> indices(ordered.rows());
  for (Panel& panel : panels_) {
    panel.values.setZero(std::ssize(panel.rows), panel.width);
    for (int32_t i = 0; i < std::ssize(panel.rows); ++i) indices[panel.rows[i]] = i;
    for (int32_t j = 0; j < panel.width; ++j) {
      for (Graph::InnerIterator entry(ordered, panel.first + j); entry; ++entry) {
        if (entry.index() >= panel.first + j)
          panel.values(indices[entry.index()], j) = entry.value();
      }
      panel.values(j, j) += shift;
    }
  }
}

absl::Status SparseCholesky::Eliminate(Panel& panel, const ExecutionContext& context) {
  const int64_t height = panel.values.rows();
  const Eigen::LLT<Eigen::MatrixXd> top(panel.values.topRows(panel.width));
  if (top.info() != Eigen::Success)
    return {absl::StatusCode::kOutOfRange, "the matrix is not positive definite"};
  panel.values.topRows(panel.width) = top.matrixL();
  top.matrixU().solveInPlace<Eigen::OnTheRight>(panel.values.bottomRows(height - panel.width));

  // Each run of its other rows holds the columns of one later panel.
  std::vector<int64_t> starts;
  for (int64_t i = panel.width; i < height; ++i) {
    if (panel_of_[panel.rows[i]] != panel_of_[panel.rows[i - 1]]) starts.push_back(i);
  }
  const int64_t runs = std::ssize(starts);
  starts.push_back(height);
  constexpr int64_t kWorthAThread = 4'000'000;
  context.ParallelFor(runs, height * height * panel.width > kWorthAThread ? 1 : height,
                      [&](int64_t begin, int64_t end) {
                        for (int64_t run = begin; run < end; ++run)
                          Update(panel, starts[run], starts[run + 1]);
                      });
  return absl::OkStatus();
}

void SparseCholesky::Update(const Panel& source, int64_t begin, int64_t end) {
  Panel& target = panels_[panel_of_[source.rows[begin]]];
  const Matrix product =
      ProductWithTranspose(source.values.bottomRows(source.values.rows() - begin),
                           source.values.middleRows(begin, end - begin));
  const int32_t* rows = &source.rows[begin];
  for (int64_t i = 0, index = 0; i < product.rows(); ++i) {
    while (target.rows[index] != rows[i]) ++index;
    for (int64_t j = 0; j < product.cols(); ++j)
      target.values(index, rows[j] - target.first) -= product(i, j);
  }
}

Vector SparseCholesky::Solve(const Vector& right) const {
  Vector x = right * order_;
  for (const Panel& panel : panels_) {
    const auto own = x.segment(panel.first, panel.width);
    for (int64_t i = 0; i < panel.width; ++i)
      x[panel.first + i] =
          (own[i] - panel.values.row(i).head(i).dot(own.head(i))) / panel.values(i, i);
    for (int64_t i = panel.width; i < panel.values.rows(); ++i)
      x[panel.rows[i]] -= panel.values.row(i).dot(own);
  }
  for (int64_t at = std::ssize(panels_) - 1; at >= 0; --at) {
    const Panel& panel = panels_[at];
    auto own = x.segment(panel.first, panel.width);
    for (int64_t i = panel.width; i < panel.values.rows(); ++i)
      own -= x[panel.rows[i]] * panel.values.row(i);
    for (int64_t i = panel.width - 1; i >= 0; --i) {
      own[i] /= panel.values(i, i);
      own.head(i) -= own[i] * panel.values.row(i).head(i);
    }
  }
  return x * order_.inverse();
}

}  // namespace lowrank
