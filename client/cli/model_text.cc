#include "client/cli/model_text.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdlib>

#include <absl/strings/ascii.h>
#include <absl/strings/match.h>

#include "client/cli/json_output.h"
#include "common/base/text.h"
#include "common/core/model/model_info.h"
#include "common/report/model_facts.h"

namespace lowrank {
namespace {

bool LocaleIsUtf8() {
  for (const char* variable : {"LC_ALL", "LC_CTYPE", "LANG"}) {
    const char* value = std::getenv(variable);
    if (value == nullptr || *value == '\0') continue;
    const std::string locale = absl::AsciiStrToLower(value);
    return absl::StrContains(locale, "utf-8") || absl::StrContains(locale, "utf8");
  }
  return false;
}

// `fraction` is of the longest bar.
std::string Bar(double fraction) {
  constexpr int kMaxCells = 24;
  constexpr std::array kEighths = {"", "▏", "▎", "▍", "▌", "▋", "▊", "▉"};
  const auto eighths =
      static_cast<size_t>(std::lround(8 * kMaxCells * std::clamp(fraction, 0.0, 1.0)));
  if (!LocaleIsUtf8()) return std::string((eighths + 4) / 8, '#');
  std::string bar;
  for (size_t i = 0; i < eighths / 8; ++i) bar += "█";
  return bar + kEighths[eighths % 8];
}

void PrintSpectrum(const v1::Spectrum& spectrum, int max_components) {
  const auto& ratios = spectrum.explained_variance_ratio();
  const int count = std::min(spectrum.explained_variance_size(), ratios.size());
  const double largest = count > 0 ? *std::ranges::max_element(ratios) : 0;
  Print(fmt::format("\n{:>9}  {:>14}  {:>8}  {:>10}\n", "component", "variance", "ratio",
                    "cumulative"));
  double cumulative = 0;
  for (int j = 0; j < count; ++j) {
    cumulative += ratios[j];
    if (j < max_components - 1 || j == count - 1) {
      const std::string bar = Bar(largest > 0 ? ratios[j] / largest : 0);
      Print(fmt::format("{:>9}  {:>14.9g}  {:>7.3f}%  {:>9.3f}%{}\n", j + 1,
                        spectrum.explained_variance(j), 100 * ratios[j], 100 * cumulative,
                        bar.empty() ? "" : "  " + bar));
    } else if (j == max_components - 1) {
      Print(fmt::format("{:>9}\n", "..."));
    }
  }
}

void AddFileRows(const v1::GetModelResponse& details, Table& table) {
  constexpr int kMaxFiles = 10;
  for (int i = 0; i < std::min(details.files_size(), kMaxFiles); ++i)
    table.push_back({i == 0 ? "files" : "", details.files(i).path()});
  if (details.files_size() > kMaxFiles)
    table.push_back({"", fmt::format("and {} more, which --json lists",
                                     Grouped(details.files_size() - kMaxFiles))});
}

void PrintLoadings(const v1::GetModelResponse& details, int max_components) {
  Table table = {{"component", "largest loadings"}};
  for (int j = 0; j < std::min(details.loadings_size(), max_components); ++j) {
    const v1::Loadings& loadings = details.loadings(j);
    std::vector<std::string>& row = table.emplace_back(1, fmt::format("{:>9}", j + 1));
    for (int i = 0; i < std::min(loadings.columns_size(), loadings.values_size()); ++i)
      row.push_back(fmt::format("{:+.3f} {}", loadings.values(i),
                                DecomposedColumnName(details.info(), loadings.columns(i))));
  }
  Print("\n");
  PrintTable(table);
}

}  // namespace

void PrintModel(const v1::ModelInfo& info, int max_components) {
  PrintTable(FactsOf(info));
  if (ShowsVariances(info)) PrintSpectrum(info.spectrum(), max_components);
}

void PrintDetails(const v1::GetModelResponse& details, int max_components) {
  const v1::ModelInfo& info = details.info();
  Table table = FactsOf(info);
  if (info.has_options()) {
    table.push_back({"options", OneLine(FieldsOf(info.options()))});
    table.push_back({"seed", std::to_string(info.options().seed())});
  }
  AddFileRows(details, table);
  PrintTable(table);
  if (ShowsVariances(info)) PrintSpectrum(info.spectrum(), INT_MAX);
  if (!details.loadings().empty()) PrintLoadings(details, max_components);
}

}  // namespace lowrank
