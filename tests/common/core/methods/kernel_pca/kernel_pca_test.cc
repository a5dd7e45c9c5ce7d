#include "common/core/methods/kernel_pca/kernel_pca.h"

#include "common/core/linalg/factors.h"
#include "common/core/methods/spectral_clustering/kmeans.h"
#include "tests/support/kernels.h"
#include "tests/support/shard_cluster.h"

namespace lowrank {
namespace {

Matrix Through(const std::vector<v1::Stage>& stages, const Matrix& rows) {
  const Chain chain = Must(Chain::FromProto(rows.cols(), {stages.begin(), stages.end()}, {}));
  Batch storage;
  return ToMatrix(Must(chain.Apply(ToBatch(rows).view(), storage)));
}

// The squared lengths of the rows of U, for its top `rank` columns.
Vector PlainLeverages(const Matrix& gram, int64_t rank) {
  return Must(AllEigenpairs(gram)).vectors.topRows(rank).colwise().squaredNorm();
}

Vector OurLeverages(const std::vector<v1::Stage>& stages, const Matrix& rows) {
  return Through(stages, rows).rowwise().squaredNorm();
}

// The cubic of three features has 20 monomials, and a wider embedding keeps their whole span.
TEST(LeverageTest, IsExactWhenTheEmbeddingHoldsTheFeatureSpace) {
  const Matrix rows = Gaussian(200, 3, 0).array().cube();
  ShardCluster cluster({rows.topRows(150), rows.bottomRows(50)});
  for (const auto& [kind, rank] :
       {std::pair(v1::KERNEL_KIND_LINEAR, 3), {v1::KERNEL_KIND_POLY, 20}}) {
    const v1::Kernel kernel = KernelOf(kind, 3, false, 0.1);
    EXPECT_LT(Distance(OurLeverages(Must(LeverageStages(kernel, 128, 1, cluster)), rows),
                       PlainLeverages(PlainKernel(kernel, rows, rows), rank)),
              1e-8);
  }
}

// Sampling needs only that no row's chance falls far below its exact share.
TEST(LeverageTest, IsThatOfTheEmbeddingAndBoundsTheExactOne) {
  ForSeeds(6, [](Dice& dice) {
    Matrix rows = 0.3 * Gaussian(300, 4, dice.Seed());
    rows.topRows(6).array() += 4;  // Rare, and far from the rest.
    const v1::Kernel kernel =
        KernelOf(dice.OneOf({v1::KERNEL_KIND_RBF, v1::KERNEL_KIND_LAPLACIAN}), 4, false, 0.3);
    ShardCluster cluster({rows.topRows(10), rows.bottomRows(290)});
    const std::vector<v1::Stage> stages = Must(LeverageStages(kernel, 32, dice.Seed(), cluster));
    const Vector ours = OurLeverages(stages, rows);
    const Matrix embedded = Through({stages[0]}, rows);
    EXPECT_LT(Distance(ours, PlainLeverages(embedded * embedded.transpose(), 32)), 1e-6);
    const Vector exact = PlainLeverages(PlainKernel(kernel, rows, rows), 8);
    EXPECT_GT((ours.array() / exact.array()).minCoeff(), 0.5);
  });
}

// Whatever the landmarks, the scores must be coordinates in an orthonormal basis that has the
// reported residual, and no subspace can do better than exact kernel PCA.
TEST(KernelPcaTest, TheResidualIsTrueAndNearTheLeast) {
  ForSeeds(36, [](Dice& dice) {
    const int64_t d = dice.OneOf<int64_t>({2, 40});
    const Matrix mixing = Thinned(Gaussian(2, d, dice.Seed()), d == 2 ? 0 : 0.9, dice.Seed());
    Matrix rows = Gaussian(240, 2, dice.Seed()) * mixing;
    rows.topRows(40) = rows.bottomRows(40);
    v1::KernelPcaOptions options;
    options.set_components(2);
    options.set_kernel(AnyKernelKind(dice));
    options.set_landmarks(80);
    options.set_sampling(static_cast<v1::Sampling>(dice.Between(1, v1::Sampling_MAX)));
    options.set_no_center(dice.Between(0, 1) == 0);
    ShardCluster cluster({rows.topRows(200), rows.bottomRows(40)}, DType::kFloat64, d == 40);
    cluster.job_shape.workers = dice.OneOf({1, 1000});
    const v1::Model model = Must(TrainKernelPca(options, dice.Seed(), cluster));

    Matrix gram =
        PlainKernel(KernelOf(options.kernel(), d, false, 1.0 / static_cast<double>(d)), rows, rows);
    if (!options.no_center()) {
      gram.rowwise() -= gram.colwise().mean().eval();
      gram.colwise() -= gram.rowwise().mean().eval();
    }
    const Matrix scores = Through({model.stages(0)}, rows);
    const double slack = 1e-9 * gram.trace();
    EXPECT_LT(Distance(scores.transpose() * scores, (239 * VariancesOf(model)).asDiagonal()),
              slack);
    EXPECT_GT(Must(AllEigenpairs(gram - scores * scores.transpose())).values.minCoeff(), -slack);
    const double residual = model.info().kernel().residual();
    EXPECT_GT(residual, gram.trace() - scores.squaredNorm() - slack);
    const double smallest = gram.trace() - Must(AllEigenpairs(gram)).values.head(2).sum();
    EXPECT_LT(residual, 1.02 * smallest + slack);
  });
}

TEST(KernelPcaTest, TooManyLandmarksForTheMemoryAreRefusedWithTheMostThatFit) {
  ShardCluster cluster({Gaussian(3000, 2, 0)});
  cluster.job_shape.server_memory_bytes = int64_t{8} * 500 * (8 * 500 + 6 * 2);
  EXPECT_THAT(TrainKernelPca({}, 0, cluster), FailsWith("the most that fit is 500"));
}

// Uniform seeding would all but never find the small clusters.
TEST(KMeansTest, FindsClustersOfVeryDifferentSizes) {
  ForSeeds(8, [](Dice& dice) {
    const std::vector<int64_t> sizes = {5000, 700, 40, 3, 1};
    const Matrix centers = 500 * OrthonormalRows(5, 6, dice.Seed());
    Matrix rows = Gaussian(5744, 6, dice.Seed());
    double objective = 0;
    for (int64_t at = 0, first = 0; at < 5; first += sizes[at++]) {
      auto members = rows.middleRows(first, sizes[at]);
      members.rowwise() -= members.colwise().mean().eval();
      objective += members.squaredNorm();
      members.rowwise() += centers.row(at);
    }
    ShardCluster cluster({rows.topRows(5500), rows.bottomRows(244)});
    const Clustering found = Must(KMeans(5, dice.Seed(), cluster));
    EXPECT_TRUE(found.converged);
    EXPECT_EQ(found.sizes, sizes);
    EXPECT_LT(Distance(found.centroids, centers), 1e-10);
    EXPECT_NEAR(found.objective, objective, 1e-10 * objective);
  });
}

}  // namespace
}  // namespace lowrank
