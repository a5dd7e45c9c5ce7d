// The colours of labelled points in a plot.
#include <algorithm>
#include <array>
#include <cmath>
#include <map>

#include <absl/strings/numbers.h>
#include <fmt/format.h>

#include "common/base/text.h"
#include "common/report/html.h"
#include "common/report/plot.h"

namespace lowrank {
namespace {

constexpr std::array<std::string_view, 20> kCategoryColours = {
    "#1f63b5", "#f08a1c", "#2c9c4b", "#d2332f", "#8a5cc2", "#85543f", "#ea7cc3",
    "#20242b", "#b9b81f", "#1cbcd2", "#0d6b63", "#9fb8f0", "#8ee05a", "#d400c8",
    "#ffd92f", "#7a0a2e", "#2a1a8f", "#ffb59e", "#5d6b00", "#7ff0d0"};
constexpr size_t kMaxClasses = 50;
constexpr std::string_view kOtherColour = "#b4b9c2";

struct Category {
  std::string label;
  int64_t count = 0;
  double number = 0;
};

// After the fixed colours, hues follow each other by the golden angle, at three lightnesses.
std::string ClassColour(size_t place) {
  if (place < kCategoryColours.size()) return std::string(kCategoryColours[place]);
  return fmt::format("hsl({},65%,{}%)", place * 137 % 360, 35 + place % 3 * 17);
}

// A few numbers, or whole ones that recur, stand for classes.
bool LookLikeClasses(const std::vector<Category>& numbers, size_t rows) {
  constexpr size_t kFew = 12;
  const auto is_whole = [](const Category& each) { return each.number == std::trunc(each.number); };
  return numbers.size() <= kFew || (numbers.size() <= std::min(kMaxClasses, rows / 2) &&
                                    std::ranges::all_of(numbers, is_whole));
}

// From dark violet, at 0, to yellow.
std::string Gradient(double fraction) {
  constexpr std::array<std::array<double, 3>, 4> kStops = {
      {{66, 20, 100}, {44, 108, 148}, {52, 178, 120}, {240, 205, 30}}};
  const double place = fraction * (kStops.size() - 1);
  const size_t below = std::min(static_cast<size_t>(place), kStops.size() - 2);
  std::string colour = "#";
  for (size_t c = 0; c < 3; ++c)
    colour += fmt::format("{:02x}", std::lround(std::lerp(kStops[below][c], kStops[below + 1][c],
                                                          place - static_cast<double>(below))));
  return colour;
}

std::string LegendEntry(std::string_view colour, std::string_view text) {
  return fmt::format(R"(<li><i style="background:{}"></i>{}</li>)", colour, Escaped(text));
}

// Each returns the legend's entries.
std::string AssignGradient(const std::vector<Category>& sorted,
                           std::map<std::string, std::string>& colours) {
  // Halves, whose difference cannot overflow.
  const double lowest = sorted.front().number / 2, range = sorted.back().number / 2 - lowest;
  for (const Category& category : sorted)
    colours[category.label] = Gradient(range > 0 ? (category.number / 2 - lowest) / range : 0);
  std::string entries;
  for (const double fraction : {0.0, 0.25, 0.5, 0.75, 1.0})
    entries +=
        LegendEntry(Gradient(fraction), fmt::format("{:.4g}", 2 * (lowest + fraction * range)));
  return entries;
}

std::string AssignCategories(std::vector<Category> sorted,
                             std::map<std::string, std::string>& colours) {
  const bool has_others = sorted.size() > kMaxClasses;
  if (has_others) std::ranges::stable_sort(sorted, std::greater(), &Category::count);
  std::string entries;
  for (size_t i = 0; i < sorted.size(); ++i) {
    colours[sorted[i].label] = i < kMaxClasses ? ClassColour(i) : std::string(kOtherColour);
    if (i < kMaxClasses)
      entries += LegendEntry(ClassColour(i), sorted[i].label.empty() ? "(none)" : sorted[i].label);
  }
  if (has_others)
    entries += LegendEntry(
        kOtherColour, Counted(static_cast<int64_t>(sorted.size() - kMaxClasses), "other label"));
  return entries;
}

}  // namespace

Colouring ColourByLabel(const std::vector<std::string>& labels, bool are_classes) {
  std::map<std::string, int64_t> counts;
  for (const std::string& label : labels) ++counts[label];
  std::vector<Category> categories;
  bool are_numbers = true;
  for (const auto& [label, count] : counts) {
    Category& category = categories.emplace_back(Category{label, count});
    are_numbers =
        are_numbers && absl::SimpleAtod(label, &category.number) && std::isfinite(category.number);
  }
  if (are_numbers) std::ranges::stable_sort(categories, {}, &Category::number);

  std::map<std::string, std::string> colours;
  const std::string entries =
      are_numbers && !are_classes && !LookLikeClasses(categories, labels.size())
          ? AssignGradient(categories, colours)
          : AssignCategories(categories, colours);
  Colouring colouring{{}, fmt::format("<ul class=\"legend\">{}</ul>\n", entries)};
  for (const std::string& label : labels) colouring.colours.push_back(colours[label]);
  return colouring;
}

}  // namespace lowrank
