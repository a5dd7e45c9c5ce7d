#include "client/python/native/model.h"

#include <algorithm>
#include <atomic>
#include <cstring>

#include "common/core/data/chunked_message.h"
#include "common/core/data/tensor.h"
#include "common/core/engine/scores.h"
#include "common/core/linalg/columns.h"
#include "common/core/linalg/matrix_tensor.h"
#include "common/core/methods/linear_form.h"
#include "common/core/model/axes.h"
#include "common/core/model/model_check.h"

namespace lowrank::python {
namespace {

// A NumPy array that owns the container.
template <typename Container>
nb::object ToArray(Container values, std::initializer_list<size_t> shape) {
  auto* owned = new Container(std::move(values));
  const nb::capsule owner(owned, [](void* it) noexcept { delete static_cast<Container*>(it); });
  using Value = std::remove_pointer_t<decltype(owned->data())>;
  return nb::ndarray<nb::numpy, Value>(owned->data(), shape, owner).cast();
}

v1::Tensor ToTensor(const Model::Floats& array) {
  const auto size = static_cast<int64_t>(array.size());
  const auto rows = array.ndim() == 2 ? static_cast<int64_t>(array.shape(0)) : 0;
  return rows > 0 ? EncodeTensor(DType::kFloat64, {rows, size / rows}, array.data())
                  : EncodeTensor(DType::kFloat64, {size}, array.data());
}

Model Checked(v1::Model proto) {
  Check(CheckModel(proto));
  return Model(std::move(proto));
}

}  // namespace

Model::Model(v1::Model proto) : proto_(std::move(proto)) {
  const ExecutionContext context({.memory_bytes = ProcessResources().memory_bytes});
  chain_ = Check(Chain::FromModel(proto_, context));
  if (!proto_.info().has_missing()) return;
  if (const std::optional<v1::Means> means = MeansOf(proto_))
    imputer_ = Check(MeanImputer::FromProto(*means));
}

Model Model::Parse(const nb::bytes& exported) {
  v1::Model proto;
  Check(ReadChunkedMessage(OneChunk(ViewOf(exported)), proto).status());
  return Checked(std::move(proto));
}

Model Model::FromProto(const nb::bytes& proto) {
  v1::Model parsed;
  if (!parsed.ParseFromString(std::string(ViewOf(proto)))) Check(DataLoss("it is not a model"));
  return Checked(std::move(parsed));
}

Model Model::Affine(const Floats& mean, const Floats& scale, const Floats& components,
                    const Floats& gain) {
  v1::Model proto;
  proto.mutable_info()->set_n_features(static_cast<int64_t>(mean.size()));
  v1::AffineStage& stage = *proto.add_stages()->mutable_affine();
  *stage.mutable_mean() = ToTensor(mean);
  *stage.mutable_scale() = ToTensor(scale);
  *stage.mutable_components() = ToTensor(components);
  *stage.mutable_gain() = ToTensor(gain);
  return Model(std::move(proto));
}

nb::bytes Model::Export(const std::optional<nb::bytes>& info) const {
  v1::Model copy = proto_;
  if (info && !copy.mutable_info()->ParseFromString(std::string(ViewOf(*info))))
    Check(DataLoss("it is not a ModelInfo"));
  return ToBytes(Check(Serialize(std::move(copy))));
}

nb::tuple Model::LinearArrays() const {
  LinearForm form = Check(LinearFormOf(proto_));
  const size_t k = form.components.rows(), d = form.components.cols(), used = form.columns.size();
  return nb::make_tuple(ToArray(std::move(form.components), {k, d}),
                        ToArray(std::move(form.mean), {d}), ToArray(std::move(form.scale), {d}),
                        ToArray(std::move(form.gain), {k}),
                        used > 0 ? ToArray(std::move(form.columns), {used}) : nb::none());
}

nb::tuple Model::ColumnMoments() const {
  const v1::KeptSummary& summary = proto_.summary();
  const std::span<const int64_t> used = Check(ViewColumns(summary.columns()));
  const int64_t width = chain_.input_width();
  if (used.back() >= width) Check(DataLoss("its summary does not fit its width"));
  const auto spread = [&](const v1::Tensor& tensor) {
    const Vector values = Check(ViewMatrix("summary", tensor, 1, std::ssize(used)));
    return ToArray(Spread(values, {used.begin(), used.end()}, width), {static_cast<size_t>(width)});
  };
  return nb::make_tuple(spread(summary.mean()), spread(summary.squares()));
}

absl::Status Model::ApplyToBlock(BatchView block, bool inverse, DType dtype, char* out) const {
  Batch filled, mapped, narrowed;
  if (imputer_ && !inverse) block = imputer_->Apply(block, filled);
  ASSIGN_OR_RETURN(block, inverse ? chain_.Invert(block, mapped) : chain_.Apply(block, mapped));
  ASSIGN_OR_RETURN(block, ToScores(block, dtype, narrowed));
  std::memcpy(out, block.data, block.bytes().size());
  return absl::OkStatus();
}

void Model::Apply(const Rows& rows, const Output& out, bool inverse, int threads) const {
  const int64_t width = inverse ? chain_.input_width() : chain_.output_width();
  const DType dtype = out.dtype() == nb::dtype<float>() ? DType::kFloat32 : DType::kFloat64;
  if (std::cmp_not_equal(out.shape(0), rows.rows()) || std::cmp_not_equal(out.shape(1), width) ||
      (dtype == DType::kFloat64 && out.dtype() != nb::dtype<double>()))
    Check(InvalidArgument("the output does not fit the rows"));
  // A block is read twice, to check it and to map it, so it should stay in the cache.
  constexpr int64_t kBlockValues = 1 << 16, kMinRows = 192, kMaxRows = 2048;
  const int64_t step = std::clamp(kBlockValues / (rows.cols() + width), kMinRows, kMaxRows);
  auto* const first = static_cast<char*>(out.data());

  Call call(threads);
  call.Run([&] {
    std::vector<absl::Status> outcomes((rows.rows() + step - 1) / step);
    std::atomic<int64_t> failed_at = INT64_MAX;  // Earlier blocks go on, to name the first fault.
    RETURN_IF_ERROR(
        call.context().ParallelFor("projecting", rows.rows(), step, [&](int64_t begin, int64_t) {
          if (begin > failed_at) return;
          Rows::Scratch scratch;
          const absl::StatusOr<BatchView> block = rows.Read(begin, step, scratch);
          outcomes[begin / step] = block.ok() ? ApplyToBlock(*block, inverse, dtype,
                                                             first + begin * width * SizeOf(dtype))
                                              : block.status();
          if (!outcomes[begin / step].ok()) failed_at = begin;
        }));
    for (const absl::Status& outcome : outcomes) RETURN_IF_ERROR(outcome);
    return absl::OkStatus();
  });
}

}  // namespace lowrank::python
