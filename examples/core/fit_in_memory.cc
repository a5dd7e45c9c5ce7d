// Fits PCA and UMAP to rows in memory, and applies each to new rows.

#include <cstdio>
#include <random>
#include <vector>

#include "common/core/linalg/blas_threads.h"
#include "common/core/methods/train.h"

namespace {

constexpr int64_t kColumns = 10;

// Even rows lie around the origin, and odd rows around (20, 0, 0, ...).
std::vector<float> TwoClusters(int64_t rows, unsigned seed) {
  std::mt19937 generator(seed);
  std::normal_distribution<float> noise;
  std::vector<float> values(rows * kColumns);
  for (float& value : values) value = noise(generator);
  for (int64_t row = 1; row < rows; row += 2) values[row * kColumns] += 20;
  return values;
}

lowrank::BatchView ViewOf(const std::vector<float>& values) {
  return {lowrank::DType::kFloat32, std::ssize(values) / kColumns, kColumns, values.data()};
}

absl::Status FitAndApply(const lowrank::v1::JobSpec& spec,
                         const lowrank::ExecutionContext& context) {
  const std::vector<float> training = TwoClusters(1000, 1), fresh = TwoClusters(4, 2);
  ASSIGN_OR_RETURN(const lowrank::v1::Model model,
                   lowrank::FitModel(spec, lowrank::Dataset::InMemory(ViewOf(training)), context));
  for (const std::string& warning : model.info().warnings())
    std::fprintf(stderr, "%s\n", warning.c_str());

  ASSIGN_OR_RETURN(const lowrank::Chain chain, lowrank::Chain::FromModel(model, context));
  lowrank::Batch storage;
  ASSIGN_OR_RETURN(const lowrank::BatchView scores, chain.Apply(ViewOf(fresh), storage));
  for (int64_t row = 0; row < scores.rows; ++row) {
    const double* score = scores.values<double>() + row * scores.cols;
    std::printf("%s %.2f %.2f\n", model.info().method().c_str(), score[0], score[1]);
  }
  return absl::OkStatus();
}

}  // namespace

int main() {
  lowrank::UseOneBlasThread();  // The context's threads do the sharing out.
  const lowrank::ExecutionContext context({.threads = 2});

  lowrank::v1::JobSpec pca, umap;
  pca.mutable_pca()->set_components(2);
  umap.mutable_umap()->set_neighbors(10);
  absl::Status status = FitAndApply(pca, context);
  if (status.ok()) status = FitAndApply(umap, context);
  if (!status.ok()) std::fprintf(stderr, "%s\n", lowrank::MessageOf(status).c_str());
  return status.ok() ? 0 : 1;
}
