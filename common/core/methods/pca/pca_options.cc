#include "common/core/methods/pca/pca_options.h"

#include <algorithm>

#include "common/base/text.h"

namespace lowrank {

bool AsksForRandomized(const v1::PcaOptions& options) {
  return options.mode() == v1::MODE_RANDOMIZED || options.sketch() != v1::SKETCH_UNSPECIFIED ||
         options.has_extra_components() || options.has_passes() || options.has_tolerance();
}

absl::Status ValidatePcaOptions(const v1::PcaOptions& options) {
  constexpr int64_t kMaxExtra = 1'000'000;
  if (!v1::Sketch_IsValid(options.sketch())) {
    return InvalidArgument("sketch {} is unknown; upgrade the server", int{options.sketch()});
  }
  if (options.mode() == v1::MODE_REGULAR && AsksForRandomized(options)) {
    return InvalidArgument(
        "`sketch`, `extra_components`, `passes` and `tolerance` are not for `mode=regular`");
  }
  if (options.mle() && AsksForRandomized(options))
    return InvalidArgument("`components=mle` needs every eigenvalue, and so `mode=regular`");
  if (!v1::Precision_IsValid(options.precision()))
    return InvalidArgument("precision {} is unknown; upgrade the server", int{options.precision()});
  if (IsFast(options) && (options.mle() || AsksForRandomized(options)))
    return InvalidArgument(
        "`precision=fast` is only for `mode=regular`, and not for `components=mle`");
  if (options.extra_components() < 0 || options.extra_components() > kMaxExtra) {
    return InvalidArgument("`extra_components` is {}; it must be from 0 to {}",
                           options.extra_components(), kMaxExtra);
  }
  if (PassesOf(options) < 1)
    return InvalidArgument("`passes` is {}; it must be at least 1", options.passes());
  if (!(ToleranceOf(options) >= 0 && ToleranceOf(options) < 1)) {
    return InvalidArgument("`tolerance` is {}; it must be at least 0 and below 1",
                           options.tolerance());
  }
  if (!v1::Mode_IsValid(options.mode())) {
    return InvalidArgument("mode {} is unknown; upgrade the server", int{options.mode()});
  }
  if (options.has_components() && options.components() < 1) {
    return InvalidArgument("`components` is {}; it must be at least 1", options.components());
  }
  if (options.has_variance() && !(options.variance() > 0 && options.variance() < 1)) {
    return InvalidArgument(
        "`variance` is {}; it must be above 0 and below 1 (leave it out to keep every component)",
        options.variance());
  }
  return absl::OkStatus();
}

absl::Status CheckPcaSize(const v1::PcaOptions& options, std::optional<int64_t> n, int64_t d) {
  if (n && *n < 2) {
    return InvalidArgument("the data has {}, and a variance needs at least 2", Counted(*n, "row"));
  }
  if (options.mle() && n.value_or(d) < d) {
    return InvalidArgument(
        "`components=mle` needs at least as many rows as features, and the data has n = {} and d = "
        "{}; give a number, or `variance`",
        n.value_or(d), d);
  }
  const int64_t most = std::min(n.value_or(d), d);
  if (options.components() <= most) return absl::OkStatus();
  return InvalidArgument(
      "k = {} is more than the data allows: it has {}d = {} features; give `components={}` or less",
      options.components(), n ? fmt::format("n = {} rows and ", *n) : "", d, most);
}

}  // namespace lowrank
