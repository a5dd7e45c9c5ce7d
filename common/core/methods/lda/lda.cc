// Fisher's linear discriminant analysis: the axes along which the classes differ most, relative to
// the variance within them.
#include <algorithm>
#include <cmath>

#include "common/base/text.h"
#include "common/core/data/label.h"
#include "common/core/engine/affine_stage.h"
#include "common/core/linalg/factors.h"
#include "common/core/linalg/matrix_tensor.h"
#include "common/core/linalg/products.h"
#include "common/core/methods/lda/class_moments.h"
#include "common/core/methods/train.h"
#include "common/core/model/spectrum.h"
#include "common/core/model/standardization.h"
#include "common/core/spec/method.h"
#include "common/core/summaries/moments.h"

namespace lowrank {
namespace {

absl::Status ReserveLdaMemory(Cluster& cluster) {
  const JobShape& shape = cluster.shape();
  constexpr double kMatrices = 6;  // The scatter, its scaled copies and the eigensolver's, roughly.
  const double bytes =
      kMatrices * sizeof(double) * std::pow(static_cast<double>(shape.features), 2);
  const double each = 1.5 * MomentsSummarizerBytes(shape.features);
  if (bytes <= static_cast<double>(shape.server_memory_bytes) &&
      each <= static_cast<double>(shape.worker_memory_bytes) && shape.features <= kMaxEigenproblem)
    return cluster.ReserveMemory(bytes);
  return ResourceExhausted(
      "LDA of {} needs {} on the server and {} on a worker; reduce them by PCA first, and train "
      "`after` that",
      Counted(shape.features, "feature"), HumanBytes(bytes), HumanBytes(each));
}

// The classes' weights and means, in order: numeric labels by value, and then text.
struct ClassTable {
  explicit ClassTable(const ClassMoments::Classes& classes) {
    for (const auto& [name, one] : classes) names.push_back(name);
    std::ranges::stable_sort(
        names, {}, [](const std::string& name) { return NumberOfLabel(name).value_or(INFINITY); });
    weights.resize(std::ssize(names));
    means.resize(std::ssize(names), classes.begin()->second.mean.size());
    for (int64_t at = 0; at < weights.size(); ++at) {
      weights[at] = classes.at(names[at]).weight;
      means.row(at) = classes.at(names[at]).mean;
    }
    mean = means.row(0) + Product(weights / weights.sum(), means.rowwise() - means.row(0));
  }

  double degrees_of_freedom() const { return weights.sum() - static_cast<double>(weights.size()); }

  std::vector<std::string> names;
  Vector weights;
  Matrix means;
  Vector mean;
};

void WarnOfDoubtfulLabels(const ClassTable& classes, Cluster& cluster) {
  for (const char* name : {"NA", "N/A", "null", "NULL", "None", "?"}) {
    if (std::ranges::count(classes.names, name) > 0)
      cluster.Warn("the label {} was taken for a class; only an empty label is missing",
                   Quoted(name));
  }
  std::map<std::string, std::string> by_meaning;
  std::vector<std::string> near_duplicates, singletons;
  for (int64_t at = 0; const std::string& name : classes.names) {
    const std::optional<double> number = NumberOfLabel(name);
    const auto [first, is_new] =
        by_meaning.emplace(number ? fmt::format("{}", *number) : Lowered(name), name);
    if (!is_new)
      near_duplicates.push_back(fmt::format("{} beside {}", Quoted(name), Quoted(first->second)));
    if (classes.weights[at++] <= 1 + kWeightRounding) singletons.push_back(Quoted(name));
  }
  if (!near_duplicates.empty())
    cluster.Warn("labels that are nearly alike were taken for different classes: {}",
                 Listed(near_duplicates));
  if (!singletons.empty())
    cluster.Warn("these classes have only one row, as a misspelt label would: {}",
                 Listed(singletons));
}

absl::Status CheckClasses(const ClassTable& classes, int64_t width, Cluster& cluster) {
  RETURN_IF_ERROR(CheckClassCount(classes.weights.size(), width));
  if (classes.names.size() == 1)
    return InvalidArgument(
        "every row has the label {}, and LDA needs two classes or more; give another `label`",
        Quoted(classes.names[0]));
  if (classes.degrees_of_freedom() <= kWeightRounding)
    return InvalidArgument(
        "each of the {} has only one row, and LDA needs classes that have several; give another "
        "`label`",
        Counted(classes.weights.size(), "label"));
  WarnOfDoubtfulLabels(classes, cluster);
  return absl::OkStatus();
}

// Oracle approximating shrinkage (Chen, Wiesel, Eldar and Hero), for a correlation matrix.
double OracleShrinkage(const Matrix& correlation, double rows) {
  const double d = correlation.trace(), squares = correlation.squaredNorm();
  return squares > d ? std::min(1.0, (squares + d * d) / ((rows + 1) * (squares - d))) : 1;
}

// Rows times `map`ᵀ have the identity as their covariance within classes.
struct Sphering {
  Matrix map;  // r × d
  double shrinkage = 0;
  bool misses_differences = false;  // The classes differ in a direction of no variance.
};

// The rank is judged on correlations, so the features' scales do not matter.
absl::StatusOr<Sphering> Sphere(Matrix covariance, const Matrix& between, double degrees_of_freedom,
                                const v1::LdaOptions& options) {
  constexpr double kRankTolerance = 1e-10;  // Smaller eigenvalues have under six correct digits.
  Sphering sphering{{}, options.shrinkage()};
  const double mean_variance = covariance.diagonal().mean();
  covariance *= 1 - sphering.shrinkage;
  covariance.diagonal().array() += sphering.shrinkage * mean_variance;
  const Vector inverse_deviation = ReciprocalsOrZero(covariance.diagonal().cwiseSqrt());
  if (inverse_deviation.isZero(0))
    return InvalidArgument(
        "no feature varies within a class, so LDA has no spread to measure by; give another "
        "`label`, or "
        "give `method=pca`");
  Matrix& correlation = covariance =
      inverse_deviation.asDiagonal() * covariance * inverse_deviation.asDiagonal();
  if (options.auto_shrinkage()) {
    sphering.shrinkage = OracleShrinkage(correlation, degrees_of_freedom);
    correlation *= 1 - sphering.shrinkage;
    correlation.diagonal() = inverse_deviation.cwiseSign();
  }
  ASSIGN_OR_RETURN(const Eigenpairs pairs, TopEigenpairs(correlation, [&](const Vector& values) {
                     return (values.array() > kRankTolerance).count();
                   }));
  sphering.map = pairs.values.head(pairs.vectors.rows()).cwiseSqrt().cwiseInverse().asDiagonal() *
                 pairs.vectors * inverse_deviation.asDiagonal();

  const Matrix scaled = between * inverse_deviation.asDiagonal();
  const Matrix outside =
      scaled - Product(ProductWithTranspose(scaled, pairs.vectors), pairs.vectors);
  // Over 0.1% of the differences' length is too much to be rounding.
  sphering.misses_differences =
      outside.squaredNorm() > 1e-6 * scaled.squaredNorm() ||
      (inverse_deviation.array() == 0 && between.colwise().squaredNorm().array() > 0).any();
  return sphering;
}

// The axes are rows, which give scores a variance of 1 within classes.
v1::Model MakeLdaModel(const ClassMoments& moments, const ClassTable& classes, const Vector& scale,
                       Matrix axes) {
  v1::Model model;
  v1::ModelInfo& info = *model.mutable_info();

  info.set_n_samples(moments.count());

  info.set_n_components(axes.rows());
  info.set_converged(true);
  info.set_centered(true);
  for (const std::string& name : classes.names) {
    info.mutable_lda()->add_classes(IsUtf8(name) ? name : Printable(name));
    info.mutable_lda()->add_sizes(moments.classes().at(name).count);
  }
  info.mutable_lda()->set_n_classes(std::ssize(classes.names));
  Vector gain(axes.rows());
  for (int64_t j = 0; j < gain.size(); ++j) axes.row(j) /= gain[j] = axes.row(j).stableNorm();
  FixSigns(axes);
  (*model.add_stages() = EncodeAffine(classes.mean, scale, axes, gain))
      .mutable_affine()
      ->set_one_way(true);
  *model.mutable_class_means() = EncodeMatrix(classes.means);
  return model;
}

// One round of moments by class. After whitening the within-class covariance, the axes are the
// principal axes of the class means.
absl::StatusOr<v1::Model> TrainLda(const v1::JobSpec& spec, Cluster& cluster) {
  const v1::LdaOptions& options = spec.lda();
  RETURN_IF_ERROR(ReserveLdaMemory(cluster));
  v1::Pass pass;
  pass.mutable_classes();
  ASSIGN_OR_RETURN(ClassMoments moments, cluster.Run<ClassMoments>(pass));
  const ClassTable classes(moments.classes());
  RETURN_IF_ERROR(CheckClasses(classes, classes.mean.size(), cluster));

  const double weight = classes.weights.sum();
  Matrix within = moments.TakeWithin();
  Matrix between =
      classes.weights.cwiseSqrt().asDiagonal() * (classes.means.rowwise() - classes.mean);
  const Standardization total(weight, classes.mean,
                              within.diagonal().transpose() + between.colwise().squaredNorm(), true,
                              options.standardize());
  const Vector varies = Standardization(weight, classes.means.cwiseAbs().colwise().maxCoeff(),
                                        within.diagonal(), true, false)
                            .varies.cwiseQuotient(total.scale);
  between *= total.varies.cwiseQuotient(total.scale).asDiagonal();
  within = varies.asDiagonal() * within * (varies / classes.degrees_of_freedom()).asDiagonal();
  ASSIGN_OR_RETURN(const Sphering sphering,
                   Sphere(std::move(within), between, classes.degrees_of_freedom(), options));
  if (sphering.misses_differences) {
    cluster.Warn(
        "the classes differ in directions in which no class varies, and those were left out; to "
        "use them, give `shrinkage=0.1`");
  }

  const int64_t limit = std::min(classes.weights.size() - 1, sphering.map.rows());
  const int64_t k = options.components() > 0 ? options.components() : limit;
  if (k > limit) {
    return InvalidArgument("`components` is {}, but {} classes that vary in {} give at most {}", k,
                           classes.weights.size(), Counted(sphering.map.rows(), "direction"),
                           Counted(limit, "component"));
  }
  ASSIGN_OR_RETURN(const Eigenpairs pairs, TopOfFactor(ProductWithTranspose(between, sphering.map),
                                                       [&](const Vector&) { return k; }));
  v1::Model model =
      MakeLdaModel(moments, classes, total.scale, Product(pairs.vectors, sphering.map));
  v1::ModelInfo& info = *model.mutable_info();
  info.set_standardized(options.standardize());
  info.mutable_lda()->set_shrinkage(sphering.shrinkage);
  // Scores have a deviation of 1 within classes. Means that differ by under 1e-12, and singular
  // values under 1e-10 of the largest, are taken for rounding.
  Vector values = pairs.values;
  ZeroUpTo(1e-24 * weight + 1e-20 * values[0], values);
  if (const int64_t empty = (values.head(k).array() == 0).count(); empty > 0)
    cluster.Warn("the classes' means do not differ along {}", Counted(empty, "component"));
  *info.mutable_spectrum() =
      MakeSpectrum(weight, values.head(k), values.segment(k, limit - k).sum(), k);
  return model;
}

}  // namespace

MethodDef LdaMethod() {
  return {
      .id = v1::JobSpec::kLda,
      .traits = {.linear = true, .can_align = true, .takes_weights = true, .takes_labels = true},
      .train = TrainLda,
      // A file of labels is matched to the rows by their count, which a pipe does not have.
      .takes_one_round = [](const v1::JobSpec& spec,
                            int64_t) { return spec.input().labels().empty(); },
      .summaries = {ClassMomentsDef()}};
}

}  // namespace lowrank
