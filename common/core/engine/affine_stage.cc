#include "common/core/engine/affine_stage.h"

#include <algorithm>

#include "common/base/lazy.h"
#include "common/core/distance/tall_matrix.h"
#include "common/core/linalg/matrix_tensor.h"
#include "common/core/linalg/products.h"

namespace lowrank {
namespace {

class AffineStage final : public Stage {
 public:
  AffineStage(const AffineView& view, bool one_way, const SimdKernels& simd)
      : kernels_(*simd.tall),
        one_way_(one_way),
        mean_(view.mean),
        scale_(view.scale),
        components_(view.components),
        gain_(view.gain),
        inverse_gain_(ReciprocalsOrZero(gain_)) {}

  int64_t input_width() const override { return components_.cols(); }
  int64_t output_width() const override { return components_.rows(); }

  int64_t lazy_bytes() const override { return input_width() * stride() * SizeOf(DType::kFloat64); }

  // The mean is subtracted before the product. Folding it into an offset would cancel digits.
  absl::Status Apply(const BatchView& in, Batch& out) const override {
    if (in.sparse()) return ApplyToSparse(in, out);
    // This many rows stay in the L2 cache beside the weights.
    constexpr int64_t kRows = 24;

    const double* weights = tall_form().weights.data();
    const int64_t d = input_width(), padded = PaddedWidth(d), block_rows = std::min(kRows, in.rows);
    const AlignedBytes scratch(block_rows * (padded + stride()) * sizeof(double));
    auto* centred = reinterpret_cast<double*>(scratch.data());
    double* sums = centred + block_rows * padded;
    MatrixMap scores = ResetOutput(in, output_width(), out);
    for (int64_t first = 0; first < in.rows; first += kRows) {
      const int64_t rows = std::min(kRows, in.rows - first);
      Center(in.Slice(first, rows), padded, centred);
      std::fill_n(sums, rows * stride(), 0);
      kernels_.add_dense({centred, rows, d, padded}, weights, stride(), sums);
      scores.middleRows(first, rows) = MatrixMap(sums, rows, stride()).leftCols(output_width());
    }
    return absl::OkStatus();
  }

  absl::Status Invert(const BatchView& in, Batch& out) const override {
    if (one_way_) return NoInverseError("lda");
    Matrix scores = DenseCopy(in);
    scores.array().rowwise() *= inverse_gain_.array();
    MatrixMap rows = ResetOutput(in, input_width(), out);
    Multiply(scores, components_, rows);
    for (auto row : rows.rowwise()) row = row.cwiseProduct(scale_) + mean_;
    return absl::OkStatus();
  }

 private:
  struct TallForm {
    AlignedVector<double> weights;  // d × k, as a tall matrix.
    Vector offset;                  // The mean's scores.
  };

  void Center(const BatchView& rows, int64_t row_stride, double* __restrict out) const {
    VisitDType(rows.dtype, [&]<typename T>(T) {
      const T* values = rows.values<T>();
      const double* mean = mean_.data();
      for (int64_t i = 0, d = rows.cols; i < rows.rows; ++i) {
        for (int64_t j = 0; j < d; ++j)
          out[i * row_stride + j] = static_cast<double>(values[i * d + j]) - mean[j];
      }
    });
  }

  int64_t stride() const { return PaddedWidthOf<double>(output_width()); }
  const TallForm& tall_form() const {
    return tall_form_.Get([&] { return MakeTallForm(); });
  }

  TallForm MakeTallForm() const {
    const int64_t padded = stride();
    TallForm form{AlignedVector<double>(input_width() * padded), {}};
    auto weights = MatrixMap(form.weights.data(), input_width(), padded).leftCols(output_width());
    weights = ReciprocalsOrZero(scale_).asDiagonal() * components_.transpose() * gain_.asDiagonal();
    form.offset = Product(mean_, weights);
    return form;
  }

  // Sparse rows do take the mean as an offset. That costs no more digits than the values themselves
  // lost to a large mean.
  absl::Status ApplyToSparse(const BatchView& in, Batch& out) const {
    const TallForm& form = tall_form();
    out.Reset(DType::kFloat64, in.rows, output_width(), in.first_row);
    MultiplySparseRows(kernels_, in, form.weights.data(), output_width(), stride(),
                       out.values<double>());
    MatrixMap(out.values<double>(), in.rows, output_width()).rowwise() -= form.offset;
    return absl::OkStatus();
  }

  const TallKernels<double>& kernels_;
  bool one_way_;
  Vector mean_;
  Vector scale_;
  Matrix components_;
  Vector gain_;
  Vector inverse_gain_;
  Lazy<TallForm> tall_form_;
};

}  // namespace

absl::StatusOr<AffineView> ViewAffine(const v1::AffineStage& proto) {
  ASSIGN_OR_RETURN(const auto components,
                   ViewMatrix("components", proto.components(), kAnySize, kAnySize));
  ASSIGN_OR_RETURN(const auto mean, ViewMatrix("mean", proto.mean(), 1, components.cols()));
  ASSIGN_OR_RETURN(const auto scale, ViewMatrix("scale", proto.scale(), 1, components.cols()));
  ASSIGN_OR_RETURN(const auto gain, ViewMatrix("gain", proto.gain(), 1, components.rows()));
  if (scale.minCoeff() <= 0) return InvalidArgument("scale: a value is not positive");
  return AffineView{mean, scale, components, gain};
}

v1::Stage EncodeAffine(const Vector& mean, const Vector& scale, const Matrix& components,
                       const Vector& gain) {
  v1::Stage stage;
  v1::AffineStage& affine = *stage.mutable_affine();
  *affine.mutable_mean() = EncodeVector(mean);
  *affine.mutable_scale() = EncodeVector(scale);
  *affine.mutable_components() = EncodeMatrix(components);
  *affine.mutable_gain() = EncodeVector(gain);
  return stage;
}

v1::Stage EncodeLinear(const Matrix& components, const Vector& gain) {
  return EncodeAffine(Vector::Zero(components.cols()), Vector::Ones(components.cols()), components,
                      gain);
}

MadeStage MakeAffineStage(const v1::Stage& encoded, const ExecutionContext& context) {
  const v1::AffineStage& proto = encoded.affine();
  ASSIGN_OR_RETURN(const AffineView view, ViewAffine(proto));
  return std::make_unique<AffineStage>(view, proto.one_way(), context.simd());
}

}  // namespace lowrank
