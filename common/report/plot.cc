#include "common/report/plot.h"

#include <algorithm>
#include <cmath>
#include <numbers>

#include <fmt/format.h>

#include "common/base/text.h"
#include "common/report/html.h"

namespace lowrank {
namespace {

// The margins.
constexpr double kLeft = 68, kRight = 14, kTop = 8, kBottom = 42;

// The least of 1, 2 and 5 times a power of ten that is at least `step`.
double RoundedUp(double step) {
  const double power = std::pow(10, std::floor(std::log10(step)));
  for (const double factor : {1, 2, 5}) {
    if (factor * power >= step) return factor * power;
  }
  return 10 * power;
}

}  // namespace

Scale::Scale(std::string title, double lowest, double highest, Ticks ticks)
    : title_(std::move(title)), kind_(ticks) {
  constexpr double kMaxSteps = 7, kPadding = 0.03, kResolution = 1e-9;
  const double size = std::max(std::abs(lowest), std::abs(highest));
  const bool has_range = std::isnormal(highest - lowest) && highest - lowest > kResolution * size;
  const double padding = has_range ? kPadding * (highest - lowest) : std::max(size, 1.0) / 2;
  lowest_ = lowest - padding;
  highest_ = highest + padding;
  step_ = RoundedUp((highest_ - lowest_) / kMaxSteps);
  if (ticks != Ticks::kAny) step_ = std::max(step_, 1.0);
}

std::vector<double> Scale::ticks() const {
  std::vector<double> ticks;
  for (int64_t i = std::llround(std::ceil(lowest_ / step_));
       static_cast<double>(i) * step_ <= highest_; ++i)
    ticks.push_back(static_cast<double>(i) * step_);
  return ticks;
}

std::string Scale::Label(double tick) const {
  if (kind_ == Ticks::kPowersOfTen) return fmt::format("{:g}", std::pow(10, tick));
  const double size = std::max(std::abs(lowest_), std::abs(highest_));
  const int needed = 2 + static_cast<int>(std::log10(std::max(size / step_, 1.0)));
  return fmt::format("{:.{}g}", tick, std::max(needed, 5));
}

double Plot::PixelX(double x) const { return kLeft + x_.FractionOf(x) * (width_ - kLeft - kRight); }
double Plot::PixelY(double y) const {
  return kTop + (1 - y_.FractionOf(y)) * (height_ - kTop - kBottom);
}

void Plot::AddLine(const Vector& x, const Vector& y, std::string_view colour) {
  marks_ += fmt::format(R"(<polyline fill="none" stroke="{}" stroke-width="1.8" points=")", colour);
  for (int64_t i = 0; i < x.size(); ++i)
    marks_ += fmt::format("{:.1f},{:.1f} ", PixelX(x[i]), PixelY(y[i]));
  marks_ += "\"/>\n";
}

void Plot::AddDot(double x, double y, std::string_view colour, double radius, double opacity) {
  marks_ += fmt::format(R"(<circle cx="{:.1f}" cy="{:.1f}" r="{}" fill="{}" fill-opacity="{}"/>)",
                        PixelX(x), PixelY(y), radius, colour, opacity);
}

void Plot::AddRing(double x, double y, std::string_view colour, double radius) {
  marks_ += fmt::format(R"(<circle cx="{:.1f}" cy="{:.1f}" r="{}" fill="none" stroke="{}"/>)",
                        PixelX(x), PixelY(y), radius, colour);
}

void Plot::AddArrow(double x, double y) {
  const double turn = std::atan2(PixelY(y) - PixelY(0), PixelX(x) - PixelX(0));
  marks_ += fmt::format(
      R"svg(<path class="arrow" d="M{:.1f} {:.1f}L{:.1f} {:.1f}"/><path class="arrow" d="M-6 -3L0 0L-6 3" transform="translate({:.1f} {:.1f}) rotate({:.0f})"/>)svg",
      PixelX(0), PixelY(0), PixelX(x), PixelY(y), PixelX(x), PixelY(y),
      turn * 180 / std::numbers::pi);
}

void Plot::AddLimits(double x, double y) {
  marks_ += fmt::format(R"(<path class="limit" d="M{:.1f} {}V{}M{} {:.1f}H{}"/>)", PixelX(x), kTop,
                        height_ - kBottom, kLeft, PixelY(y), width_ - kRight);
}

void Plot::AddLabel(double x, double y, std::string_view text) {
  constexpr double kCharacterWidth = 6.6, kMoreForCapital = 1.8, kLineHeight = 13, kGap = 5;
  constexpr size_t kMaxBytes = 28;
  constexpr int kMaxTries = 60;
  size_t size = std::min(text.size(), kMaxBytes);
  while (size < text.size() && !IsUtf8(text.substr(0, size))) ++size;
  const std::string shown = std::string(text.substr(0, size)) + (size < text.size() ? "…" : "");
  const Eigen::Vector2d point(PixelX(x), PixelY(y));
  double length = 0;
  for (const char c : shown)
    length += kCharacterWidth + (c >= 'A' && c <= 'Z' ? kMoreForCapital : 0);
  const Eigen::Vector2d half(length / 2, kLineHeight / 2 - 0.1);
  const Eigen::AlignedBox2d frame(Eigen::Vector2d(kLeft, 0),
                                  Eigen::Vector2d(width_, height_ - kBottom));
  const double outward = x < 0 ? -1 : 1;
  // Each side in turn, on lines that lie ever further above and below.
  for (int attempt = 0; attempt < kMaxTries; ++attempt) {
    const int lines = (attempt + 2) / 4 * (attempt / 2 % 2 == 0 ? 1 : -1);
    const double side = attempt % 2 == 0 ? outward : -outward;
    const Eigen::Vector2d centre =
        point + Eigen::Vector2d(side * (kGap + half.x()), lines * kLineHeight);
    const Eigen::AlignedBox2d box(centre - half, centre + half);
    if (!frame.contains(box) ||
        std::ranges::any_of(taken_, [&](const auto& other) { return other.intersects(box); }))
      continue;
    taken_.push_back(box);
    const double start = point.x() + side * kGap;
    if (lines != 0)
      marks_ += fmt::format(R"(<path d="M{:.1f} {:.1f}L{:.1f} {:.1f}" stroke="{}"/>)", point.x(),
                            point.y(), start, centre.y(), kGrey);
    labels_ += fmt::format(R"(<text class="name" x="{:.1f}" y="{:.1f}" text-anchor="{}">{}</text>)",
                           start, centre.y() + 4, side > 0 ? "start" : "end", Escaped(shown));
    return;
  }
}

std::string Plot::ToSvg() const {
  const double right = width_ - kRight, bottom = height_ - kBottom;
  std::string grid, labels;
  const auto label = [&](double x, double y, std::string_view anchor, std::string_view text) {
    labels += fmt::format(R"(<text x="{:.1f}" y="{:.1f}" text-anchor="{}">{}</text>)", x, y, anchor,
                          Escaped(text));
  };
  for (const double tick : x_.ticks()) {
    grid += fmt::format("M{:.1f} {}V{}", PixelX(tick), kTop, bottom);
    label(PixelX(tick), bottom + 16, "middle", x_.Label(tick));
  }
  for (const double tick : y_.ticks()) {
    grid += fmt::format("M{} {:.1f}H{}", kLeft, PixelY(tick), right);
    label(kLeft - 6, PixelY(tick) + 4, "end", y_.Label(tick));
  }
  label((kLeft + right) / 2, height_ - 6, "middle", x_.title());
  return fmt::format(R"svg(<svg viewBox="0 0 {0} {1}" role="img" aria-label="{2} against {3}">
<path d="{4}" stroke="#e6e9ee"/>{5}
<text transform="translate(12 {6}) rotate(-90)" text-anchor="middle">{2}</text>
{7}</svg>
)svg",
                     width_, height_, Escaped(y_.title()), Escaped(x_.title()), grid, labels,
                     (kTop + bottom) / 2, marks_ + labels_);
}

}  // namespace lowrank
