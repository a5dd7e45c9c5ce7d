// Rows and components as pictures.
#pragma once

#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "common/base/status.h"
#include "common/core/linalg/matrix.h"

namespace lowrank {

struct ImageShape {
  // "WIDTHxHEIGHT", for rows of one value to a pixel, or of three: red, green and blue.
  static absl::StatusOr<ImageShape> Parse(std::string_view text, int64_t features);
  // From the dimensions that a file gives its rows, if they are those of a picture.
  static std::optional<ImageShape> OfRowShape(std::span<const int64_t> dimensions,
                                              int64_t features);
  // A square, if the values in `rows` correlate with those one line of pixels below.
  static std::optional<ImageShape> Guess(const Matrix& rows);

  int width = 0;
  int height = 0;
  int channels = 1;
  bool is_planar = false;  // Whether all the red comes first.
};

// Each gives an <img> that holds its own PNG.

// From black at `lowest` to white at `highest`. A pixel with a missing value is magenta.
std::string PictureOfRow(const Vector& row, const ImageShape& shape, double lowest, double highest,
                         std::string_view description);
// Red where it is positive, and blue where it is negative. In colour, grey stands for 0.
std::string PictureOfComponent(const Vector& component, const ImageShape& shape,
                               std::string_view description);

}  // namespace lowrank
