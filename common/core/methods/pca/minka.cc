#include <cmath>
#include <numbers>

#include "common/core/methods/pca/pca.h"

namespace lowrank {
namespace {

// The Laplace approximation has a pole where two values tie, so ties get the relative `tied_gap`.
double LogGap(double larger, double smaller, double tied_gap) {
  constexpr double kTie = 1e-12;  // A smaller relative gap may be only rounding.
  return std::log(larger - smaller > kTie * larger ? larger - smaller : larger * tied_gap);
}

double LogGamma(double x) {
  int sign = 0;
  return lgamma_r(x, &sign);
}

}  // namespace

int64_t MostLikelyRank(const Vector& values, double n) {
  using std::numbers::pi;
  // If some eigenvalues are only rounding (about 50 ε), the evidence for the rank is unbounded.
  constexpr double kRounding = 1e-14;
  const int64_t d = values.size(), rank = (values.array() > kRounding * values[0]).count();
  if (rank < d || d == 1) return std::max<int64_t>(rank, 1);

  const Vector variances = values / (n - 1);
  const double tied_gap = std::sqrt(static_cast<double>(d) / n);  // What sampling would leave.
  int64_t best = 1;
  double best_evidence = -std::numeric_limits<double>::infinity();
  // Sums over the first k components.
  double log_prior = 0, log_variances = 0, log_curvature = 0;
  for (int64_t k = 1; k < d; ++k) {
    const double last = variances[k - 1];
    const auto kept = static_cast<double>(k), rest = static_cast<double>(d - k);
    log_prior += LogGamma((rest + 1) / 2) - (rest + 1) / 2 * std::log(pi) - std::log(2);
    log_variances += std::log(last);
    for (int64_t j = k; j < d; ++j) log_curvature += LogGap(last, variances[j], tied_gap);
    for (int64_t i = 0; i < k - 1; ++i)
      log_curvature += LogGap(1 / last, 1 / variances[i], tied_gap);

    const double noise = variances.tail(d - k).mean();
    const double angles = kept * (rest + (kept - 1) / 2);  // The parameters of k axes.
    double log_hessian = log_curvature + angles * std::log(n);
    for (int64_t i = 0; i < k; ++i)
      log_hessian += rest * LogGap(1 / noise, 1 / variances[i], tied_gap);
    const double evidence = log_prior - n / 2 * (log_variances + rest * std::log(noise)) +
                            (angles + kept) / 2 * std::log(2 * pi) - log_hessian / 2 -
                            kept / 2 * std::log(n);
    if (evidence > best_evidence) best = k;
    best_evidence = std::max(best_evidence, evidence);
  }
  return best;
}

}  // namespace lowrank
