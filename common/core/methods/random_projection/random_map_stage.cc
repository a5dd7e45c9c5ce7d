#include <algorithm>

#include "common/base/lazy.h"
#include "common/base/text.h"
#include "common/core/data/column_index.h"
#include "common/core/distance/tall_matrix.h"
#include "common/core/linalg/columns.h"
#include "common/core/linalg/factors.h"
#include "common/core/linalg/matrix_tensor.h"
#include "common/core/linalg/products.h"
#include "common/core/methods/random_projection/random_matrix.h"

namespace lowrank {
namespace {

// out += rows · matrix, both sparse. Most of the matrix's rows are empty, so the entries that meet
// the others are first filtered, without branches, through a table that stays in cache.
void AddSparseBySparse(const BatchView& rows, const RandomRows& matrix, MatrixMap out) {
  const Csr<double> entries = matrix.Sparse(0, rows.cols);
  const uint8_t* is_filled = matrix.is_filled().data();
  const int64_t* columns = rows.columns;
  std::vector<int64_t> kept;
  VisitDType(rows.dtype, [&]<typename T>(T) {
    for (int64_t i = 0; i < rows.rows; ++i) {
      const int64_t begin = rows.RowStart(i), end = rows.RowStart(i + 1);
      if (std::ssize(kept) < end - begin) kept.resize(end - begin);
      int64_t* last = kept.data();
      for (int64_t at = begin; at < end; ++at) {
        *last = at;
        last += is_filled[columns[at]];
      }
      double* sums = &out(i, 0);
      for (const int64_t at : std::span(kept.data(), last)) {
        const auto value = static_cast<double>(rows.values<T>()[at]);
        for (int64_t j = entries.starts[columns[at]], stop = entries.starts[columns[at] + 1];
             j < stop; ++j) {
          sums[entries.columns[j]] += value * entries.values[j];
        }
      }
    }
  });
}

// out += rows · matrix, as (matrixᵀ rowsᵀ)ᵀ, which has the rows in the vectors' lanes.
void AddDenseBySparse(const TallKernels<double>& kernels, const ConstMatrixRef& rows,
                      Csr<double> matrix, MatrixMap out) {
  AlignedVector<double> transposed(rows.cols() * kTallPadding), products;
  for (int64_t first = 0; first < rows.rows(); first += kTallPadding) {
    const int64_t count = std::min(kTallPadding, rows.rows() - first);
    MatrixMap(transposed.data(), rows.cols(), kTallPadding).leftCols(count) =
        rows.middleRows(first, count).transpose();
    products.assign(out.cols() * kTallPadding, 0);
    kernels.add_sparse_transposed(matrix, transposed.data(), kTallPadding, products.data());
    out.middleRows(first, count) +=
        MatrixMap(products.data(), out.cols(), kTallPadding).leftCols(count).transpose();
  }
}

constexpr double kMaxMatrixBytes = 1536 << 20;

// The matrix is drawn once if there is room, and otherwise in parts for each batch.
class RandomMapStage final : public Stage {
 public:
  RandomMapStage(v1::RandomMapStage spec, const ExecutionContext& context)
      : kernels_(*context.simd().tall),
        memory_bytes_(static_cast<double>(context.memory_bytes())),
        spec_(std::move(spec)),
        keeps_matrix_(MatrixBytes() <= std::min(kMaxMatrixBytes, memory_bytes_ / 8)) {}

  int64_t input_width() const override { return spec_.input_width(); }
  int64_t output_width() const override { return spec_.output_width(); }
  int64_t lazy_bytes() const override {
    return (keeps_matrix_ ? static_cast<int64_t>(MatrixBytes()) : 0) +
           output_width() * output_width() * SizeOf(DType::kFloat64);
  }

  absl::Status Apply(const BatchView& in, Batch& out) const override {
    MatrixMap scores = ResetOutput(in, output_width(), out);
    scores.setZero();
    if (!in.sparse()) {
      AddDense(in, scores);
    } else if (keeps_matrix_) {
      AddSparse(in, Whole(), scores);
    } else {
      AddSparseInParts(in, scores);
    }
    return absl::OkStatus();
  }

  // x = y (RᵀR)⁺ Rᵀ
  absl::Status Invert(const BatchView& in, Batch& out) const override {
    const absl::StatusOr<Matrix>& inverse_gram = inverse_gram_.Get([&] { return InverseGram(); });
    RETURN_IF_ERROR(inverse_gram.status());
    const Matrix scores = DenseCopy(in);
    const Matrix weights = Product(scores, *inverse_gram);
    MatrixMap rows = ResetOutput(in, input_width(), out);
    ForParts(DenseRowsPerPart(), [&](const Part& part) {
      MultiplyByTranspose(weights, part.rows.Dense(part.offset, part.count),
                          rows.middleCols(part.first, part.count));
    });
    return absl::OkStatus();
  }

 private:
  // The matrix's rows [first, first + count), which `rows` holds from `offset` on.
  struct Part {
    const RandomRows& rows;
    int64_t offset;
    int64_t first;
    int64_t count;
  };

  static constexpr double kPartBytes = 32 << 20;

  double MatrixBytes() const {
    return static_cast<double>(input_width()) * RandomRows::RowBytes(spec_);
  }
  int64_t RowsPerPart() const {
    return 1 + static_cast<int64_t>(kPartBytes / RandomRows::RowBytes(spec_));
  }
  int64_t DenseRowsPerPart() const {
    return 1 + static_cast<int64_t>(kPartBytes / sizeof(double)) / output_width();
  }

  const RandomRows& Whole() const {
    return whole_.Get([&] { return RandomRows::Draw(spec_, 0, input_width()); });
  }

  template <typename Visit>
  void ForParts(int64_t length, Visit visit) const {
    for (int64_t first = 0; first < input_width(); first += length) {
      const int64_t count = std::min(length, input_width() - first);
      keeps_matrix_ ? visit(Part{Whole(), first, first, count})
                    : visit(Part{RandomRows::Draw(spec_, first, count), 0, first, count});
    }
  }

  void AddDense(const BatchView& in, const MatrixMap& scores) const {
    constexpr int64_t kMaxColumns = 1 << 15;  // Bounds AddDenseBySparse's transposed copy.
    const Matrix rows = DenseCopy(in);
    const int64_t padded = PaddedWidth(output_width());
    ForParts(std::min(RowsPerPart(), kMaxColumns), [&](const Part& part) {
      const auto columns = rows.middleCols(part.first, part.count);
      if (spec_.has_density())
        return AddDenseBySparse(kernels_, columns, part.rows.Sparse(part.offset, part.count),
                                scores);
      const ConstMatrixMap tall(part.rows.tall() + part.offset * padded, part.count, padded);
      MatrixMap{scores} += Product(columns, tall.leftCols(output_width()));
    });
  }

  // `matrix` has a row for each of in's columns.
  void AddSparse(const BatchView& in, const RandomRows& matrix, MatrixMap scores) const {
    if (spec_.has_density()) return AddSparseBySparse(in, matrix, scores);
    Matrix products(scores.rows(), scores.cols());
    MultiplySparseRows(kernels_, in, matrix.tall(), output_width(), PaddedWidth(output_width()),
                       products.data());
    scores += products;
  }

  // Draws the rows for only the columns that occur, a part of those at a time.
  void AddSparseInParts(const BatchView& in, const MatrixMap& scores) const {
    const std::vector<int64_t> columns = Sorted({in.columns, in.columns + in.size()});
    Batch selected;
    for (int64_t first = 0; first < std::ssize(columns); first += RowsPerPart()) {
      const std::span part(&columns[first], std::min(RowsPerPart(), std::ssize(columns) - first));
      RandomRows matrix(spec_);
      for (const int64_t column : part) matrix.Append(column);
      ColumnIndex(INT64_MAX, part).Select(in, selected);
      AddSparse(selected.view(), matrix, scores);
    }
  }

  absl::StatusOr<Matrix> InverseGram() const {
    const auto k = static_cast<double>(output_width());
    const double bytes = 4 * sizeof(double) * k * k;
    if (output_width() > kMaxEigenproblem || bytes > memory_bytes_) {
      return ResourceExhausted("the inverse of {} needs {}; use fewer",
                               Counted(output_width(), "component"), HumanBytes(bytes));
    }
    Matrix gram = Matrix::Zero(output_width(), output_width());
    ForParts(DenseRowsPerPart(), [&](const Part& part) {
      AddOuterProducts(1, part.rows.Dense(part.offset, part.count), gram);
    });
    MirrorUpper(gram);
    return PseudoInverse(gram);
  }

  const TallKernels<double>& kernels_;
  const double memory_bytes_;
  const v1::RandomMapStage spec_;
  const bool keeps_matrix_;
  Lazy<RandomRows> whole_;
  Lazy<absl::StatusOr<Matrix>> inverse_gram_;
};

}  // namespace

MadeStage MakeRandomMapStage(const v1::Stage& encoded, const ExecutionContext& context) {
  const v1::RandomMapStage& proto = encoded.random_map();
  if (proto.input_width() < 1 || proto.output_width() < 1 || proto.output_width() > kMaxFeatures ||
      (proto.has_density() && !(proto.density() > 0 && proto.density() <= 1))) {
    return InvalidArgument("a random map's widths or density are impossible");
  }
  return std::make_unique<RandomMapStage>(proto, context);
}

}  // namespace lowrank
