#pragma once

#include <optional>

#include "client/python/native/rows.h"
#include "common/core/engine/chain.h"
#include "common/core/engine/float32_affine.h"
#include "common/core/engine/mean_imputer.h"

namespace lowrank::python {

// A model that is ready to be applied. Immutable.
class Model {
 public:
  using Output = nb::ndarray<nb::ndim<2>, nb::c_contig, nb::device::cpu>;
  using Floats = nb::ndarray<const double, nb::c_contig, nb::device::cpu>;

  explicit Model(v1::Model proto);

  // From the content of a .lowrank file.
  static Model Parse(const nb::bytes& exported);
  // From a serialised v1::Model, whose tensors have their data.
  static Model FromProto(const nb::bytes& proto);
  // Has only that stage, and so can be applied but not stored.
  static Model Affine(const Floats& mean, const Floats& scale, const Floats& components,
                      const Floats& gain);

  const v1::Model& proto() const { return proto_; }
  const Chain& chain() const { return chain_; }

  // The content of a .lowrank file, with another serialised ModelInfo if one is given.
  nb::bytes Export(const std::optional<nb::bytes>& info) const;
  // The arrays of LinearForm: components, mean, scale and gain, and then its columns.
  nb::tuple LinearArrays() const;
  // For PCA and the SVD: each feature's mean, and its sum of squares about that.
  nb::tuple ColumnMoments() const;

  // `out` has a row for each of `rows`, and is float32 or float64.
  void Apply(const Rows& rows, const Output& out, bool inverse, int threads) const;

 private:
  // One thread's buffers.
  struct Scratch {
    Rows::Scratch input;
    Batch filled, mapped, narrowed;
  };

  absl::StatusOr<BatchView> Map(const absl::StatusOr<BatchView>& block, bool inverse, DType dtype,
                                Scratch& scratch) const;

  // For so many float32 rows that float64 products would take a noticeable time.
  std::optional<Float32Affine> FasterFor(const Rows& rows) const;

  v1::Model proto_;
  Chain chain_;
  std::optional<MeanImputer> imputer_;
};

}  // namespace lowrank::python
