// Charts as inline SVG.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "common/core/linalg/matrix.h"

namespace lowrank {

// A linear scale that covers some finite values, with ticks at round numbers.
class Scale {
 public:
  enum class Ticks { kAny, kWhole };
  Scale(std::string title, double lowest, double highest, Ticks ticks = Ticks::kAny);

  const std::string& title() const { return title_; }
  double ShareOf(double value) const { return (value - lowest_) / (highest_ - lowest_); }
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

  std::string ToSvg() const;

 private:
  double Across(double x) const;
  double Down(double y) const;

  Scale x_;
  Scale y_;
  int height_;
  std::string marks_;
};

}  // namespace lowrank
