// Charts as inline SVG.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "common/core/linalg/matrix.h"

namespace lowrank {

inline constexpr std::string_view kBlue = "#1f63b5";
inline constexpr std::string_view kRed = "#c8402f";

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
  enum class Ticks { kAny, kWhole };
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
};

class Plot {
 public:
  // `height` is against a width of 500.
  Plot(Scale x, Scale y, int height) : x_(std::move(x)), y_(std::move(y)), height_(height) {}

  void AddLine(const Vector& x, const Vector& y, std::string_view colour);
  void AddDot(double x, double y, std::string_view colour, double radius, double opacity);
  void AddRing(double x, double y, std::string_view colour, double radius);

  std::string ToSvg() const;

 private:
  double PixelX(double x) const;
  double PixelY(double y) const;

  Scale x_;
  Scale y_;
  int height_;
  std::string marks_;
};

}  // namespace lowrank
