#include "common/report/model_facts.h"

#include <algorithm>
#include <cmath>
#include <numbers>

#include <fmt/ranges.h>

#include "common/base/text.h"
#include "common/core/model/model_info.h"
#include "common/core/spec/tags.h"
#include "common/report/message_json.h"

namespace lowrank {
namespace {

void AddKernelRows(const v1::KernelInfo& kernel, Table& table) {
  std::string name = kernel.name();
  if (kernel.has_gamma()) name += fmt::format(", gamma {:.6g}", kernel.gamma());
  if (kernel.has_degree())
    name += fmt::format(", degree {}, coef0 {:.6g}", kernel.degree(), kernel.coef0());
  const std::string choice = kernel.sampling() == "all" ? "every row, so the model is exact"
                                                        : "by " + kernel.sampling() + " sampling";
  table.push_back({"kernel", name});
  table.push_back({"landmarks", Grouped(kernel.n_landmarks()) + ": " + choice});
  table.push_back({"residual", fmt::format("{:.9g}", kernel.residual())});
}

bool IsGraphModel(const v1::ModelInfo& info) { return info.clustering().has_neighbors(); }

void AddGraphRows(const v1::ModelInfo& info, Table& table) {
  const v1::ClusteringInfo& graph = info.clustering();
  table.push_back(
      {"graph", fmt::format("each row's {} nearest of {}, in {}", Grouped(graph.neighbors()),
                            Counted(graph.n_landmarks(), "landmark"),
                            Counted(graph.n_connected_components(), "connected component"))});
  const auto& roots = info.spectrum().singular_values();
  if (roots.empty()) return;
  const double first = roots[0], last = *roots.rbegin();
  table.push_back({"eigenvalues", fmt::format("{:.6g} to {:.6g}", first * first, last * last)});
}

void AddClusteringRows(const v1::ClusteringInfo& clustering, Table& table) {
  std::string clusters = Grouped(clustering.n_clusters());
  if (const auto& sizes = clustering.sizes(); sizes.size() > 1)
    clusters += fmt::format(", of {} to {} rows", Grouped(*sizes.rbegin()), Grouped(sizes[0]));
  table.push_back({"clusters", clusters});
  table.push_back({"objective", fmt::format("{:.9g}", clustering.objective())});
}

void AddLdaRows(const v1::LdaInfo& lda, Table& table) {
  table.push_back({"classes", fmt::format("{}: {}", Grouped(lda.n_classes()),
                                          Listed({lda.classes().begin(), lda.classes().end()}))});
  if (lda.shrinkage() > 0) table.push_back({"shrinkage", fmt::format("{:.6g}", lda.shrinkage())});
}

void AddManifoldRows(const v1::ManifoldInfo& manifold, int64_t rows, Table& table) {
  std::string fitted =
      manifold.n_fitted() == rows
          ? "every row"
          : fmt::format("a uniform sample of {}; the other {} are placed",
                        Counted(manifold.n_fitted(), "row"), Grouped(rows - manifold.n_fitted()));
  if (manifold.n_landmarks() < manifold.n_fitted())
    fitted += fmt::format(" ({} are distinct)", Grouped(manifold.n_landmarks()));
  table.push_back({"fitted", fitted});
  const auto add_number = [&](bool is_set, const char* heading, double value) {
    if (is_set) table.push_back({heading, fmt::format("{:.6g}", value)});
  };
  std::string neighbors = Grouped(manifold.neighbors());
  if (manifold.has_recall())
    neighbors +=
        fmt::format(", by a search that finds {:.1f}% of the true ones", 100 * manifold.recall());
  if (manifold.has_neighbors()) table.push_back({"neighbours", neighbors});
  add_number(manifold.has_perplexity(), "perplexity", manifold.perplexity());
  const std::string start = manifold.init().empty() ? "" : ", from a " + manifold.init() + " start";
  if (manifold.has_iterations())
    table.push_back({"iterations", Grouped(manifold.iterations()) + start});
  add_number(manifold.has_reconstruction_error(), "error", manifold.reconstruction_error());
  add_number(manifold.has_stress(), "stress", manifold.stress());
  add_number(manifold.has_kl_divergence(), "divergence", manifold.kl_divergence());
}

std::string MethodOf(const v1::ModelInfo& info) {
  std::string method = info.method();
  if (!info.mode().empty()) method += ", " + info.mode();
  if (info.options().pca().precision() == v1::PRECISION_FAST) method += " (fast precision)";
  if (info.options().mds().distances()) method += ", of a table of distances";
  if (!info.sketch().empty()) method += fmt::format(" ({} sketch)", info.sketch());
  if (!info.distribution().empty()) method += ", " + info.distribution();
  if (info.has_density()) method += fmt::format(" (density {:.3g})", info.density());
  if (!info.centered() && (info.method() == "pca" || info.has_kernel())) method += ", not centred";
  if (info.standardized()) method += ", standardised";
  if (info.whitened()) method += ", whitened";
  if (!info.rotation().empty()) method += ", rotated by " + info.rotation();
  if (info.normalized()) method += ", normalised";
  if (info.approximate()) method += ", approximate";
  return method;
}

void AddLineageRows(const v1::ModelInfo& info, Table& table) {
  for (std::vector<std::string>& row : LineageOf(info)) table.push_back(std::move(row));
  const auto& cosines = info.alignment().cosines();
  if (cosines.empty()) return;
  const auto furthest = std::ranges::min_element(cosines);
  table.back().back() +=
      fmt::format(" by {}; component {} has turned most, by {:.3g} degrees",
                  info.alignment().kind() == v1::ALIGNMENT_ROTATE ? "rotation" : "sign",
                  furthest - cosines.begin() + 1, std::acos(*furthest) * 180 / std::numbers::pi);
}

void AddPreprocessingRows(const v1::ModelInfo& info, Table& table) {
  std::vector<std::string> features;
  for (const v1::Categorical& each : info.categorical())
    features.push_back(each.levels().empty() ? each.name()
                                             : fmt::format("{} ({})", each.name(),
                                                           Counted(each.levels_size(), "level")));
  if (!features.empty()) table.push_back({"categorical", Listed(features)});
  if (!info.preprocess().empty())
    table.push_back({"preprocess", fmt::format("{}", fmt::join(info.preprocess(), ", "))});
}

}  // namespace

bool ShowsVariances(const v1::ModelInfo& info) {
  return info.has_spectrum() && !IsGraphModel(info);
}

Table LineageOf(const v1::ModelInfo& info, absl::FunctionRef<std::string(std::string)> spell) {
  const v1::Lineage& lineage = info.lineage();
  Table table;
  if (!lineage.imported_from().empty())
    table.push_back({"imported", "from " + spell(lineage.imported_from())});
  std::vector<std::string> parents;
  for (const std::string& parent : lineage.parents()) parents.push_back(spell(parent));
  if (!parents.empty())
    table.push_back({parents.size() > 1 ? "merges" : "updates", Listed(parents)});
  if (!lineage.after().empty()) table.push_back({"after", spell(lineage.after())});
  if (info.has_alignment()) table.push_back({"aligned", "to " + spell(info.alignment().to())});
  return table;
}

Table FactsOf(const v1::ModelInfo& info) {
  const std::string when = UtcTime(info.create_time_unix_ms());
  Table table = {
      {"model", VersionName(info)},
      {"method", MethodOf(info)},
      {"data", Counted(info.n_samples(), "row") + " of " + Counted(info.n_features(), "feature")},
      {"components", std::to_string(info.n_components())},
      {"stored", when}};
  if (info.job_id() != 0) {
    table.back() = {"trained",
                    fmt::format("{} by job {}, in {} {} with {} sent", when, info.job_id(),
                                info.passes(), info.passes() == 1 ? "pass" : "passes",
                                HumanBytes(static_cast<double>(info.bytes_sent())))};
  }
  if (!info.aliases().empty())
    table.push_back({"aliases", fmt::format("{}", fmt::join(info.aliases(), ", "))});
  if (!info.tags().empty())
    table.push_back({"tags", fmt::format("{}", fmt::join(TextsOf(info.tags()), ", "))});
  AddPreprocessingRows(info, table);
  AddLineageRows(info, table);
  if (const v1::SyncInfo& sync = info.sync(); info.has_sync()) {
    table.push_back(
        {"partitions",
         fmt::format("{} read, {} reused, {} dropped", Grouped(sync.partitions_read()),
                     Grouped(sync.partitions_reused()), Grouped(sync.partitions_dropped()))});
  }
  if (info.has_total_weight())
    table.push_back({"total weight", fmt::format("{:.9g}", info.total_weight())});
  if (info.mode() == "randomized" || info.mode() == "em") {
    const std::string error =
        info.has_error_estimate()
            ? fmt::format(", with an estimated error of {:.1e}", info.error_estimate())
            : "";
    const int iterations = info.missing().iterations();
    const std::string after = iterations > 0 ? ", after " + Counted(iterations, "iteration") : "";
    table.push_back({"converged", (info.converged() ? "yes" : "no") + after + error});
  }
  if (!info.warm_start().empty()) table.push_back({"warm start", "from " + info.warm_start()});
  if (info.has_error_bound()) {
    const int bits = info.quantization_bits();
    const std::string products = bits > 0 ? fmt::format(", with {}-bit products", bits) : "";
    table.push_back(
        {"error bound", fmt::format("{:.1e} of each variance{}", info.error_bound(), products)});
  }
  if (!info.clustering().affinity().empty())
    table.push_back({"affinity", info.clustering().affinity()});
  if (info.has_kernel()) AddKernelRows(info.kernel(), table);
  if (IsGraphModel(info)) AddGraphRows(info, table);
  if (info.has_clustering()) AddClusteringRows(info.clustering(), table);
  if (info.has_lda()) AddLdaRows(info.lda(), table);
  if (info.has_manifold()) AddManifoldRows(info.manifold(), info.n_samples(), table);
  const Json extra = ExtraFieldsOf(info, v1::ModelInfo::kQuantizationBitsFieldNumber);
  for (const auto& [name, value] : extra.items()) {
    if (value.is_primitive())  // Arrays may be long, so only --json shows them.
      table.push_back({name, value.is_string() ? value.get<std::string>() : OneLine(value)});
  }
  for (int i = 0; i < info.notes_size(); ++i)
    table.push_back({i == 0 ? "notes" : "", info.notes(i)});
  return table;
}

}  // namespace lowrank
