#include "common/core/methods/manifold/manifold_options.h"

#include <algorithm>
#include <cmath>

#include "common/base/text.h"
#include "common/core/methods/kernel_pca/kernel_options.h"
#include "common/core/methods/manifold/tsne/barnes_hut.h"

namespace lowrank {
namespace {

using ManifoldKind = ManifoldMethod::Kind;

constexpr double kDefaultPerplexity = 30;
constexpr int64_t kMaxNeighbors = 1000;

int64_t UsualLandmarks(ManifoldKind kind) {
  if (kind == ManifoldKind::kSmacof) return 2000;
  if (kind == ManifoldKind::kIsomap) return 5000;
  return kind == ManifoldKind::kLle ? 10'000 : 100'000;
}

int64_t ComponentsOf(const v1::ManifoldOptions& options) {
  return options.components() > 0 ? options.components() : 2;
}

int64_t NeighborsOf(const ManifoldMethod& method) {
  const v1::ManifoldOptions& options = method.options;
  if (method.kind == ManifoldKind::kTsne)
    return static_cast<int64_t>(
        3 * (options.has_perplexity() ? options.perplexity() : kDefaultPerplexity));
  return options.has_neighbors()              ? options.neighbors()
         : method.kind == ManifoldKind::kUmap ? 15
                                              : 10;
}

double ValuesInARow(const JobShape& shape) {
  return StaysSparse(shape) ? 1 + 2 * shape.estimated_values / std::max(shape.estimated_rows, 1.0)
                            : static_cast<double>(shape.features);
}

// The rows as they were sampled, put in order, scaled and laid out for the search; then the graph,
// the eigensolver's basis, and any m × m matrix.
double FitBytes(const ManifoldMethod& method, double rows, double row_values) {
  const double squares = method.kind == ManifoldKind::kSmacof   ? 1
                         : method.kind == ManifoldKind::kIsomap ? 0.5
                                                                : 0;
  const auto edges = static_cast<double>(NeighborsOf(method)),
             k = static_cast<double>(ComponentsOf(method.options));
  return sizeof(double) * rows *
         (5 * row_values + 12 * std::min(edges, rows) + 12 * std::min(k, rows) + 100 +
          squares * rows);
}

}  // namespace

std::optional<ManifoldMethod> ManifoldMethod::Of(const v1::JobSpec& spec) {
  if (spec.has_lle()) return {{Kind::kLle, "lle", spec.lle()}};
  if (spec.has_isomap()) return {{Kind::kIsomap, "isomap", spec.isomap()}};
  if (spec.has_mds())
    return {{spec.mds().smacof() ? Kind::kSmacof : Kind::kClassical, "mds", spec.mds()}};
  if (spec.has_tsne()) return {{Kind::kTsne, "tsne", spec.tsne()}};
  if (spec.has_umap()) return {{Kind::kUmap, "umap", spec.umap()}};
  return std::nullopt;
}

absl::Status ManifoldMethod::Validate() const {
  const bool descends = kind == Kind::kTsne || kind == Kind::kUmap;
  struct Rule {
    const char* flag;
    bool is_given;
    bool applies;
    double value;
    double lowest;
    double highest;
  };
  const auto number = [](int64_t value) { return static_cast<double>(value); };
  for (const Rule& rule : {
           Rule{"`components`", options.components() != 0, true, number(options.components()), 1,
                kind == Kind::kTsne ? kMaxTsneComponents : 1e4},
           Rule{"`landmarks`", options.has_landmarks(), true, number(options.landmarks()), 2, 1e9},
           Rule{"`neighbors`", options.has_neighbors(),
                kind == Kind::kLle || kind == Kind::kIsomap || kind == Kind::kUmap,
                number(options.neighbors()), 1, kMaxNeighbors},
           Rule{"`perplexity`", options.has_perplexity(), kind == Kind::kTsne, options.perplexity(),
                1, 1e4},
           Rule{"`min_dist`", options.has_min_dist(), kind == Kind::kUmap, options.min_dist(), 0,
                1},
           Rule{"`iterations`", options.has_iterations(), descends || kind == Kind::kSmacof,
                number(options.iterations()), 1, 1e9},
           Rule{"`init`", options.init() != v1::START_UNSPECIFIED, descends, number(options.init()),
                1, v1::Start_MAX},
           Rule{"`smacof`", options.smacof(), kind == Kind::kSmacof, 1, 1, 1},
       }) {
    if (!rule.is_given) continue;
    if (!rule.applies)
      return InvalidArgument(
          "`method={}`{} does not use {}; leave it out, or choose another method", name,
          kind == Kind::kClassical ? " without `smacof`" : "", rule.flag);
    if (!(rule.value >= rule.lowest && rule.value <= rule.highest))
      return InvalidArgument("{} is {}; for `method={}` it must be from {} to {}", rule.flag,
                             rule.value, name, rule.lowest, Grouped(std::llround(rule.highest)));
  }
  return absl::OkStatus();
}

absl::StatusOr<int64_t> ManifoldMethod::SampleSize(const JobShape& shape) const {
  constexpr double kDefaultValues = 1 << 26;
  const int64_t size = options.has_landmarks()
                           ? options.landmarks()
                           : std::clamp<int64_t>(std::llround(kDefaultValues / ValuesInARow(shape)),
                                                 100, UsualLandmarks(kind));
  RETURN_IF_ERROR(
      CheckRoom(std::min<int64_t>(size, shape.rows.value_or(std::llround(shape.estimated_rows))),
                ValuesInARow(shape), shape));
  return size;
}

absl::Status ManifoldMethod::CheckRoom(int64_t rows, double row_values,
                                       const JobShape& shape) const {
  const auto fits = [&](int64_t count) {
    return FitBytes(*this, static_cast<double>(count), row_values) <=
               static_cast<double>(shape.server_memory_bytes) &&
           2 * count * std::min(count, NeighborsOf(*this) + 1) < INT32_MAX;
  };
  if (fits(rows)) return absl::OkStatus();
  int64_t most = rows;
  while (!fits(most)) most = most * 9 / 10;
  return ResourceExhausted(
      "fitting {} by {} needs {} on the server, which has {}; `landmarks={}` would fit",
      Counted(rows, "row"), name,
      HumanBytes(FitBytes(*this, static_cast<double>(rows), row_values)),
      HumanBytes(static_cast<double>(shape.server_memory_bytes)), most);
}

absl::StatusOr<v1::ManifoldOptions> ManifoldMethod::Settled(int64_t points,
                                                            Cluster& cluster) const {
  v1::ManifoldOptions settled = options;
  settled.set_components(ComponentsOf(options));
  const std::string rows = Counted(points, FitsDistinctRows() ? "distinct row" : "row");
  if (settled.components() >= points)
    return InvalidArgument("`components` is {}, but it must be below the {} to fit",
                           settled.components(), rows);
  if (kind == Kind::kClassical) return settled;
  constexpr int64_t kFewForUmap = 10'000;
  if (!options.has_iterations() && kind != Kind::kLle && kind != Kind::kIsomap)
    settled.set_iterations(kind == Kind::kSmacof   ? 300
                           : kind == Kind::kTsne   ? 750
                           : points <= kFewForUmap ? 500
                                                   : 200);
  if (kind == Kind::kSmacof) return settled;
  if (kind == Kind::kUmap && !options.has_min_dist()) settled.set_min_dist(0.1);

  const int64_t others = points - 1;
  settled.set_neighbors(std::min(NeighborsOf(*this), others));
  if (kind != Kind::kTsne) {
    if (options.neighbors() > others)
      return InvalidArgument(
          "`neighbors` is {}, but each of the {} to fit has only {} others; give fewer",
          options.neighbors(), rows, others);
    if (NeighborsOf(*this) > others)
      cluster.Warn("`neighbors` is lowered to {}, for {}", others, rows);
    return settled;
  }
  // At the number of others, every row would be as near as any.
  if (options.perplexity() >= static_cast<double>(others))
    return InvalidArgument(
        "`perplexity` is {}, but for the {} to fit it must be below {}, and best below a third of "
        "that",
        options.perplexity(), rows, others);
  if (options.has_perplexity()) return settled;
  settled.set_perplexity(std::clamp(static_cast<double>(others) / 3, 1.0, kDefaultPerplexity));
  if (settled.perplexity() < kDefaultPerplexity)
    cluster.Warn("`perplexity` is lowered to {:.3g}, for {}", settled.perplexity(), rows);
  return settled;
}

}  // namespace lowrank
