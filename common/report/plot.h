// Charts as inline SVG.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include <Eigen/Geometry>

#include "common/core/linalg/matrix.h"

namespace lowrank {

inline constexpr std::string_view kBlue = "#1f63b5";
inline constexpr std::string_view kRed = "#c8402f";
inline constexpr std::string_view kGrey = "#9aa3b0";

// Against the usual width, of which a page has room for two.
inline constexpr int kPlotWidth = 500, kScatterHeight = 360;

inline double DotRadius(int64_t count) { return count > 1000 ? 1.6 : 3; }

struct Colouring {
  std::vector<std::string> colours;  // One for each label.
  std::string legend;                // HTML
};

// Each class gets a colour, and of very many the rarest share one. Numbers that look like
// measurements get a gradient instead, unless the caller knows that they `are_classes`.
Colouring ColourByLabel(const std::vector<std::string>& labels, bool are_classes);

// A linear scale that covers some finite values, with ticks at round numbers.
class Scale {
 public:
  enum class Ticks { kAny, kWhole, kPowersOfTen };  // The last is for values that are logarithms.
  Scale(std::string title, double lowest, double highest, Ticks ticks = Ticks::kAny);

  const std::string& title() const { return title_; }
  double FractionOf(double value) const { return (value - lowest_) / (highest_ - lowest_); }
  std::vector<double> ticks() const;
  std::string Label(double tick) const;

 private:
  std::string title_;
  double lowest_;
  double highest_;
  double step_;
  Ticks kind_;
};

class Plot {
 public:
  Plot(Scale x, Scale y, int height, int width = kPlotWidth)
      : x_(std::move(x)), y_(std::move(y)), height_(height), width_(width) {}

  void AddLine(const Vector& x, const Vector& y, std::string_view colour);
  void AddDot(double x, double y, std::string_view colour, double radius, double opacity);
  void AddRing(double x, double y, std::string_view colour, double radius);
  void AddArrow(double x, double y);   // From the origin.
  void AddLimits(double x, double y);  // A dashed line across each axis.
  // Beside the point, or as near to it as the earlier labels allow.
  void AddLabel(double x, double y, std::string_view text);

  std::string ToSvg() const;

 private:
  double PixelX(double x) const;
  double PixelY(double y) const;

  Scale x_;
  Scale y_;
  int height_;
  int width_;
  std::string marks_;
  std::string labels_;
  std::vector<Eigen::AlignedBox2d> taken_;  // By those, in pixels.
};

}  // namespace lowrank
