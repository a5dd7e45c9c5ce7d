#include "common/core/methods/linear_form.h"

#include <algorithm>

#include "common/base/text.h"
#include "common/core/data/tensor.h"
#include "common/core/engine/affine_stage.h"
#include "common/core/engine/normalize_stage.h"
#include "common/core/engine/preprocessing_stages.h"
#include "common/core/linalg/columns.h"
#include "common/core/linalg/products.h"
#include "common/core/methods/random_projection/random_matrix.h"

namespace lowrank {
namespace {

constexpr double kMaxFullBytes = 1 << 30;

double MatrixBytes(int64_t rows, int64_t cols) {
  return sizeof(double) * static_cast<double>(rows) * static_cast<double>(cols);
}

absl::StatusOr<LinearForm> OfAffine(const v1::AffineStage& stage) {
  ASSIGN_OR_RETURN(const AffineView view, ViewAffine(stage));
  return LinearForm{
      {}, view.mean, view.scale, view.components, view.gain, Vector::Zero(view.gain.size())};
}

absl::StatusOr<LinearForm> OfRandomMap(const v1::RandomMapStage& map) {
  const int64_t d = map.input_width(), k = map.output_width();
  if (MatrixBytes(k, d) > 2 * kMaxFullBytes) {
    return ResourceExhausted(
        "its matrix would take {}, and an export holds {}; export it as .lowrank instead",
        HumanBytes(MatrixBytes(k, d)), HumanBytes(2 * kMaxFullBytes));
  }
  LinearForm form{{},           Vector::Zero(d), Vector::Ones(d),
                  Matrix(k, d), Vector::Ones(k), Vector::Zero(k)};
  constexpr int64_t kPartRows = 256;
  for (int64_t first = 0; first < d; first += kPartRows) {
    const int64_t count = std::min(kPartRows, d - first);
    form.components.middleCols(first, count) =
        RandomRows::Draw(map, first, count).Dense(0, count).transpose();
  }
  return form;
}

void KeepOutputs(const std::vector<int64_t>& kept, LinearForm& form) {
  form.components = form.components(kept, Eigen::indexing::all).eval();
  form.gain = form.gain(kept).eval();
  form.offset = form.offset(kept).eval();
}

// Makes `form` give what `next` makes of its output.
void Append(const LinearForm& next, LinearForm& form) {
  const Matrix weights = next.components * next.scale.cwiseInverse().asDiagonal();
  form.components = Product(weights * form.gain.asDiagonal(), form.components);
  form.offset = ProductWithTranspose(form.offset - next.mean, weights).cwiseProduct(next.gain);
  form.gain = next.gain;
}

void FillOut(int64_t width, LinearForm& form) {
  form.mean = Spread(form.mean, form.columns, width);
  form.scale = Spread(form.scale, form.columns, width, 1);
  form.components = Spread(form.components, form.columns, width);
  form.columns.clear();
}

}  // namespace

bool IsLinear(const v1::Model& model) {
  const auto& stages = model.stages();
  for (int at = 0; at < StagesBeforeNormalization(stages); ++at) {
    const bool selects =
        stages[at].has_select() && at + 1 < stages.size() && stages[at + 1].has_affine();
    if (!selects && !stages[at].has_affine() && !stages[at].has_random_map()) return false;
  }
  return StagesBeforeNormalization(stages) > 0;
}

absl::StatusOr<LinearForm> LinearFormOf(const v1::Model& model) {
  if (!IsLinear(model)) return FailedPrecondition("it is not linear; export it as .lowrank");
  LinearForm form;
  std::vector<int64_t> chosen;  // By the stage before.
  for (const v1::Stage& stage : model.stages()) {
    if (stage.has_normalize()) break;
    if (stage.has_select()) {
      ASSIGN_OR_RETURN(const auto columns, ViewColumns(stage.select().columns()));
      chosen.assign(columns.begin(), columns.end());
      continue;
    }
    ASSIGN_OR_RETURN(LinearForm next, stage.has_affine() ? OfAffine(stage.affine())
                                                         : OfRandomMap(stage.random_map()));
    next.columns = std::exchange(chosen, {});
    if (form.gain.size() == 0) {
      form = std::move(next);
      continue;
    }
    if (!next.columns.empty()) KeepOutputs(next.columns, form);
    Append(next, form);
  }
  const int64_t width = model.info().n_features();
  if (!form.columns.empty() && MatrixBytes(form.gain.size(), width) <= kMaxFullBytes)
    FillOut(width, form);
  return form;
}

absl::StatusOr<Chain::StageProtos> SplitOffPreprocessing(v1::Model& model) {
  auto& stages = *model.mutable_stages();
  auto end =
      std::find_if_not(stages.begin(), stages.begin() + model.base_stages(), IsPreprocessing);
  if (IsLinear(model) || end == stages.begin()) return Chain::StageProtos();
  Chain::StageProtos first(stages.begin(), end);
  ASSIGN_OR_RETURN(const Chain chain,
                   Chain::FromProto(model.info().n_features(), first, ExecutionContext()));
  stages.erase(stages.begin(), end);
  model.set_base_stages(model.base_stages() - first.size());
  model.mutable_info()->set_n_features(chain.output_width());
  return first;
}

}  // namespace lowrank
