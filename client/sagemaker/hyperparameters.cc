#include "client/sagemaker/training_config.h"
#include "common/base/text.h"
#include "common/base/words.h"
#include "common/service/flags/suggestion.h"
#include "common/service/log/log.h"

namespace lowrank {
namespace {

// Each value is taken out as it is read, which leaves the unknown ones.
class Hyperparameters {
 public:
  explicit Hyperparameters(std::map<std::string, std::string> values)
      : values_(std::move(values)) {}

  absl::StatusOr<int64_t> TakeNumber(const std::string& name, int64_t lowest,
                                     std::optional<int64_t> fallback = {}) {
    const std::optional<std::string> text = Take(name);
    if (!text && fallback) return *fallback;
    if (!text)
      return InvalidArgument("{} is required; give a whole number of at least {}", name, lowest);
    if (const std::optional<int64_t> number = ParseInteger(*text); number >= lowest) return *number;
    return InvalidArgument("{} is {}; it must be a whole number of at least {}", name,
                           Quoted(*text), lowest);
  }

  // Whether it is `other`, and not `fallback`.
  absl::StatusOr<bool> TakeChoice(const std::string& name, const char* fallback,
                                  const char* other) {
    const std::string text = Take(name).value_or(fallback);
    if (Lowered(text) == fallback || Lowered(text) == other) return Lowered(text) == other;
    return InvalidArgument("{} is {}; it must be {} or {}{}", name, Quoted(text), fallback, other,
                           DidYouMean(text, std::vector<std::string>{fallback, other}));
  }

  absl::Status CheckNoneLeft() const {
    for (const auto& [name, value] : values_) {
      if (name.starts_with('_') || name.starts_with("sagemaker_")) continue;  // The platform's.
      const std::vector<std::string> names = {"feature_dim",      "mini_batch_size",
                                              "num_components",   "algorithm_mode",
                                              "extra_components", "subtract_mean"};
      return InvalidArgument("{} is unknown; the names are {}{}", Quoted(name), Listed(names),
                             DidYouMean(name, names));
    }
    return absl::OkStatus();
  }

 private:
  // Some of the SDK's estimators encode each value as JSON, which puts a word in quotes.
  std::optional<std::string> Take(const std::string& name) {
    const auto taken = values_.extract(name);
    return taken ? std::optional(std::string(Trimmed(taken.mapped(), " \""))) : std::nullopt;
  }

  std::map<std::string, std::string> values_;
};

}  // namespace

absl::StatusOr<v1::JobSpec> SpecOfHyperparameters(std::map<std::string, std::string> values) {
  constexpr int64_t kDefaultExtra = -1;
  Hyperparameters given(std::move(values));
  ASSIGN_OR_RETURN(const int64_t features, given.TakeNumber("feature_dim", 1));
  ASSIGN_OR_RETURN(const int64_t batch_size, given.TakeNumber("mini_batch_size", 1));
  ASSIGN_OR_RETURN(const int64_t components, given.TakeNumber("num_components", 1));
  ASSIGN_OR_RETURN(const int64_t extra,
                   given.TakeNumber("extra_components", kDefaultExtra, kDefaultExtra));
  ASSIGN_OR_RETURN(const bool is_randomized,
                   given.TakeChoice("algorithm_mode", "regular", "randomized"));
  ASSIGN_OR_RETURN(const bool keeps_mean, given.TakeChoice("subtract_mean", "true", "false"));
  RETURN_IF_ERROR(given.CheckNoneLeft());
  if (components > features)
    return InvalidArgument("num_components is {}; it must be at most feature_dim, {}", components,
                           features);

  v1::JobSpec spec;
  spec.mutable_input()->set_features(features);
  spec.set_batch_size(batch_size);
  v1::PcaOptions& pca = *spec.mutable_pca();
  pca.set_components(components);
  pca.set_mode(is_randomized ? v1::MODE_RANDOMIZED : v1::MODE_REGULAR);
  pca.set_no_center(keeps_mean);
  if (extra != kDefaultExtra && is_randomized) pca.set_extra_components(extra);
  if (extra != kDefaultExtra && !is_randomized)
    LogWarning("extra_components has no effect in regular mode");
  return spec;
}

std::optional<std::string> SpellAsHyperparameter(const std::string& name,
                                                 const std::string& value) {
  const std::map<std::string, std::string> names = {
      {"features", "feature_dim"},       {"components", "num_components"},
      {"mode", "algorithm_mode"},        {"extra_components", "extra_components"},
      {"batch_size", "mini_batch_size"}, {"center", "subtract_mean"},
      {"exclude", "label_size"},         {"data_dir", "input/data"}};
  // label_size counts the leading columns, and cannot name one.
  if (!names.contains(name) || (name == "exclude" && !value.empty())) return std::nullopt;
  return names.at(name) + (value.empty() ? "" : "=") + value;
}

}  // namespace lowrank
