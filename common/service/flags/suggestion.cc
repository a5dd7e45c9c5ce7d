#include "common/service/flags/suggestion.h"

#include <algorithm>
#include <array>
#include <vector>

#include "common/base/words.h"

namespace lowrank {
namespace {

struct Synonyms {
  std::string_view ours;
  std::string_view theirs;
};

// What scikit-learn, pandas, Spark, SageMaker and R call the same thing. The Python package has the
// rows for options and choices too, and a test compares the two.
constexpr auto kSynonyms = std::to_array<Synonyms>({
    {"batch_size", "mini_batch_size chunksize"},
    {"center", "with_mean subtract_mean"},
    {"clusters", "n_clusters num_clusters"},
    {"columns", "usecols inputCol inputCols featuresCol"},
    {"components", "k n_components num_components rank dim dims"},
    {"delimiter", "sep separator"},
    {"exclude", "index_col drop"},
    {"extra_components", "n_oversamples"},
    {"features", "feature_dim n_features num_features"},
    {"iterations", "max_iter n_iter n_epochs epochs"},
    {"label", "labelCol target"},
    {"mode", "svd_solver solver algorithm_mode"},
    {"na_values", "nullValue nanValue"},
    {"neighbors", "n_neighbors num_neighbors"},
    {"passes", "iterated_power"},
    {"seed", "random_state random_seed"},
    {"standardize", "scale with_std zscore"},
    {"threads", "n_jobs"},
    {"weight", "weightCol sample_weight"},
    // Choices.
    {"arrow", "feather ipc"},
    {"jsonl", "ndjson"},
    {"kernel-pca", "kpca"},
    {"libsvm", "svmlight"},
    {"neighbors", "nearest_neighbors knn"},
    {"poly", "polynomial"},
    {"rbf", "gaussian"},
    {"regular", "full exact"},
    {"svd", "TruncatedSVD lsa"},
    // Commands.
    {"delete", "rm remove"},
    {"list", "ls"},
    {"project", "transform predict"},
    {"reconstruct", "inverse_transform"},
    {"show", "describe get info"},
    {"train", "fit"},
});

std::string Squashed(std::string_view name) {
  std::string letters = Lowered(name);
  std::erase_if(letters, [](char c) { return c == '-' || c == '_'; });
  return letters;
}

bool IsSynonym(const std::string& typed, const std::string& name) {
  for (auto [ours, theirs] : kSynonyms) {
    while (!theirs.empty()) {
      if (Squashed(TakeWord(theirs)) == typed && Squashed(ours) == name) return true;
    }
  }
  return false;
}

// Levenshtein's, but swapping two adjacent letters is one edit (optimal string alignment).
size_t EditDistance(std::string_view a, std::string_view b) {
  std::vector<std::vector<size_t>> cost(a.size() + 1, std::vector<size_t>(b.size() + 1));
  for (size_t i = 0; i <= a.size(); ++i) {
    for (size_t j = 0; j <= b.size(); ++j) {
      if (i == 0 || j == 0) {
        cost[i][j] = i + j;
        continue;
      }
      cost[i][j] = std::min({cost[i - 1][j] + 1, cost[i][j - 1] + 1,
                             cost[i - 1][j - 1] + (a[i - 1] == b[j - 1] ? 0 : 1)});
      if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1])
        cost[i][j] = std::min(cost[i][j], cost[i - 2][j - 2] + 1);
    }
  }
  return cost.back().back();
}

constexpr size_t kUnlikely = std::string::npos;

// Lower is likelier: a synonym, then one slip, then an abbreviation, and then further slips.
size_t Unlikeliness(const std::string& typed, const std::string& name) {
  constexpr size_t kLettersPerSlip = 3;
  if (typed == name || IsSynonym(typed, name)) return 0;
  if (typed.size() < kLettersPerSlip || typed.size() > 2 * name.size()) return kUnlikely;
  const size_t slips = EditDistance(typed, name);
  if (slips > 1 && name.starts_with(typed)) return 3;
  return slips <= typed.size() / kLettersPerSlip ? 2 * slips : kUnlikely;
}

}  // namespace

std::string DidYouMean(std::string_view typed, std::span<const std::string> known) {
  const auto unlikeliness = [letters = Squashed(typed)](const std::string& name) {
    return Unlikeliness(letters, Squashed(name));
  };
  const auto best = std::ranges::min_element(known, {}, unlikeliness);
  if (best == known.end() || unlikeliness(*best) == kUnlikely) return "";
  return "; did you mean " + *best + "?";
}

}  // namespace lowrank
