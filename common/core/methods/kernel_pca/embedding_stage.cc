#include <xxhash.h>

#include <bit>
#include <cmath>
#include <numbers>
#include <vector>

#include "common/core/data/stack.h"
#include "common/core/linalg/matrix_tensor.h"
#include "common/core/methods/kernel_pca/kernel.h"
#include "common/core/random/draws.h"
#include "common/core/simd/pointwise.h"
#include "lowrank/v1/kernel.pb.h"

namespace lowrank {
namespace {

// Random features of rows, whose dot products are unbiased estimates of a kernel. Immutable.
class RandomFeatures {
 public:
  virtual ~RandomFeatures() = default;

  // Returns a view of `storage` with a row of features for each of `rows`, which it may change.
  virtual Strided<double> Of(ScaledRows& rows, TallMatrix& storage) const = 0;
};

// The input columns of the random features. Those of wide sparse rows are hashed into a few
// thousand, with random signs, which bounds memory and barely changes distances.
class Slots {
 public:
  Slots(const FeatureScaling& scaling, uint64_t seed)
      : hashed_(scaling.sparse() && scaling.width() > kHashedCount),
        count_(hashed_ ? kHashedCount : scaling.width()),
        seed_(seed) {}

  int64_t count() const { return count_; }

  // Leaves sparse rows with columns that are out of order and may repeat.
  void Rename(Batch& rows) const {
    for (int64_t at = 0; hashed_ && at < rows.view().size(); ++at) {
      const uint64_t hash = XXH3_64bits_withSeed(&rows.columns()[at], sizeof(int64_t), seed_);
      rows.columns()[at] = static_cast<int64_t>(hash % kHashedCount);
      if (hash >> 63 != 0) rows.values<double>()[at] *= -1;
    }
  }

 private:
  static constexpr int64_t kHashedCount = 4096;

  bool hashed_;
  int64_t count_;
  uint64_t seed_;
};

// F features √(2/F) cos(ω·z + b), with ω from the kernel's Fourier transform (Gaussian for RBF,
// Cauchy for the Laplacian) and a uniform phase b. Angles are in units of 2π. A scaling's offset
// would only shift b, and is ignored.
class FourierFeatures final : public RandomFeatures {
 public:
  FourierFeatures(const Kernel& kernel, int64_t count, uint64_t seed)
      : simd_(kernel.simd()),
        slots_(kernel.scaling(), seed),
        frequencies_(slots_.count(), count),
        phases_(count) {
    constexpr double kTwoPi = 2 * std::numbers::pi;
    // Past this every angle is random already, and they would only overflow.
    const double gamma = std::min(kernel.gamma(), 1e100);
    for (int64_t slot = 0; slot < slots_.count(); ++slot) {
      Draws draws(seed, Purpose::kKernelFeatures, slot);
      auto row = frequencies_.matrix().row(slot);
      if (kernel.measure() == Measure::kSquaredDistance) {
        draws.Gaussians({row.data(), static_cast<size_t>(count)});
        row *= std::sqrt(2 * gamma) / kTwoPi;
      } else {
        for (double& frequency : row)
          frequency = std::tan(kTwoPi * draws.Uniform()) * gamma / kTwoPi;
      }
    }
    Draws draws(seed, Purpose::kKernelFeatures, slots_.count());
    for (double& phase : phases_) phase = draws.Uniform();
  }

  Strided<double> Of(ScaledRows& rows, TallMatrix& storage) const override {
    slots_.Rename(rows.u);
    const BatchView& u = rows.u.view();
    storage.SetZero(u.rows, phases_.size());
    storage.matrix().rowwise() = phases_;
    const TallKernels<double>& kernels = *simd_.tall;
    if (u.sparse()) {
      kernels.add_sparse({u.row_starts, u.columns, u.values<double>(), u.rows}, frequencies_.data(),
                         storage.stride(), storage.data());
    } else {
      kernels.add_dense(StridedOf(u), frequencies_.data(), storage.stride(), storage.data());
    }
    simd_.pointwise->cosine(storage.padded());
    storage.matrix() *= std::sqrt(2.0 / static_cast<double>(phases_.size()));
    return storage.strided();
  }

 private:
  const SimdKernels simd_;
  const Slots slots_;
  TallMatrix frequencies_;  // slots × F
  Vector phases_;
};

// The convolution of `degree` CountSketches of (√γ z, √coef0), which is a CountSketch of its tensor
// power. Unlike in the paper, buckets combine by exclusive or and not by addition, so the transform
// is Walsh and Hadamard's and stays real. Being orthogonal, it need not be undone.
class TensorSketch final : public RandomFeatures {
 public:
  TensorSketch(const Kernel& kernel, int64_t count, uint64_t seed)
      : simd_(kernel.simd()),
        slots_(kernel.scaling(), seed),
        count_(count),
        factors_(kernel.degree()) {
    Batch offset = CopyOf(kernel.scaling().offset());
    slots_.Rename(offset);
    for (int at = 0; at < kernel.degree(); ++at) {
      Factor& factor = factors_[at];
      Draws draws(seed, Purpose::kKernelFeatures, at);
      for (int64_t slot = 0; slot < slots_.count(); ++slot)
        factor.buckets.push_back({draws.Below(count), draws.Sign() * std::sqrt(kernel.gamma())});
      factor.constant.setZero(count);
      const uint32_t bucket = draws.Below(count);
      factor.constant[bucket] = draws.Sign() * std::sqrt(kernel.coef0());
      ForEachEntry(offset.view(), 0, [&](int64_t slot, double value) {
        factor.constant[factor.buckets[slot].index] -= factor.buckets[slot].weight * value;
      });
    }
  }

  // Works with a column for each row, so that the transform runs on whole vectors.
  Strided<double> Of(ScaledRows& rows, TallMatrix& storage) const override {
    slots_.Rename(rows.u);
    const BatchView& u = rows.u.view();
    storage.SetZero(count_, u.rows);
    storage.matrix().setConstant(1 / std::sqrt(static_cast<double>(count_)));
    TallMatrix sketch(count_, u.rows);
    for (const Factor& factor : factors_) {
      for (int64_t bucket = 0; bucket < count_; ++bucket)
        sketch.matrix().row(bucket).setConstant(factor.constant[bucket]);
      for (int64_t i = 0; i < u.rows; ++i) {
        ForEachEntry(
            u, i,
            [&, sums = sketch.data() + i, stride = sketch.stride()](int64_t slot, double value) {
              sums[factor.buckets[slot].index * stride] += factor.buckets[slot].weight * value;
            });
      }
      simd_.tall->hadamard(count_, sketch.stride(), sketch.data());
      storage.matrix().array() *= sketch.matrix().array();
    }
    return storage.strided().Transposed();
  }

 private:
  struct Bucket {
    int64_t index;
    double weight;
  };
  struct Factor {
    std::vector<Bucket> buckets;  // By slot.
    Vector constant;              // The sketch of a row whose u is 0.
  };

  const SimdKernels simd_;
  const Slots slots_;
  const int64_t count_;
  std::vector<Factor> factors_;
};

// Random Fourier features (Rahimi and Recht) if the kernel is of distances, and otherwise
// TensorSketch (Pham and Pagh). `count` is a power of 2.
std::unique_ptr<RandomFeatures> MakeRandomFeatures(const Kernel& kernel, int64_t count,
                                                   uint64_t seed) {
  if (kernel.measure() == Measure::kDotProduct)
    return std::make_unique<TensorSketch>(kernel, count, seed);
  return std::make_unique<FourierFeatures>(kernel, count, seed);
}

// Random features, and then a Gaussian sketch of those.
class EmbeddingStage final : public Stage {
 public:
  EmbeddingStage(Kernel kernel, const v1::EmbeddingStage& proto)
      : kernel_(std::move(kernel)),
        features_(MakeRandomFeatures(kernel_, proto.features(), proto.seed())),
        sketch_(proto.features(), proto.output_width()) {
    for (int64_t feature = 0; feature < proto.features(); ++feature) {
      Draws(proto.seed(), Purpose::kFeatureSketch, feature)
          .Gaussians({sketch_.matrix().row(feature).data(), static_cast<size_t>(output_width())});
    }
    sketch_.matrix() /= std::sqrt(static_cast<double>(output_width()));
  }

  int64_t input_width() const override { return kernel_.scaling().width(); }
  int64_t output_width() const override { return sketch_.matrix().cols(); }

  absl::Status Apply(const BatchView& in, Batch& out) const override {
    MatrixMap embedded = ResetOutput(in, output_width(), out);
    ScaledRows scaled;
    TallMatrix features, block;
    for (int64_t first = 0, step = kernel_.scaling().BlockRows(); first < in.rows; first += step) {
      RETURN_IF_ERROR(kernel_.scaling().Apply(in.Slice(first, step), scaled));
      RETURN_IF_ERROR(kernel_.Diagonal(scaled).status());
      block.SetZero(scaled.u.rows(), output_width());
      kernel_.simd().tall->add_dense(features_->Of(scaled, features), sketch_.data(),
                                     block.stride(), block.data());
      embedded.middleRows(first, scaled.u.rows()) = block.matrix();
    }
    return absl::OkStatus();
  }

 private:
  const Kernel kernel_;
  const std::unique_ptr<RandomFeatures> features_;
  TallMatrix sketch_;
};

}  // namespace

MadeStage MakeEmbeddingStage(const v1::Stage& encoded, const ExecutionContext& context) {
  const v1::EmbeddingStage& proto = encoded.embedding();
  constexpr int64_t kMaxRandomFeatures = 1 << 14;  // Bounds memory. Training uses at most 512.
  if (proto.output_width() < 1 || proto.output_width() > proto.features() ||
      proto.features() > kMaxRandomFeatures ||
      !std::has_single_bit(static_cast<uint64_t>(proto.features()))) {
    return InvalidArgument("the embedding's widths are impossible");
  }
  ASSIGN_OR_RETURN(Kernel kernel, Kernel::FromProto(proto.kernel(), context.simd()));
  return std::make_unique<EmbeddingStage>(std::move(kernel), proto);
}

}  // namespace lowrank
