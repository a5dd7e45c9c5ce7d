#include "common/report/picture.h"

#include <png.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include <absl/strings/escaping.h>

#include "common/base/text.h"
#include "common/report/html.h"

namespace lowrank {
namespace {

std::optional<ImageShape> ShapeIfValid(int64_t height, int64_t width, int64_t channels,
                                       int64_t features) {
  constexpr int64_t kMaxSide = 4096;
  if (std::min(width, height) < 1 || std::max(width, height) > kMaxSide ||
      (channels != 1 && channels != 3) || width * height * channels != features)
    return std::nullopt;
  return ImageShape{static_cast<int>(width), static_cast<int>(height), static_cast<int>(channels)};
}

uint8_t Level(double fraction) {
  return static_cast<uint8_t>(std::lround(255 * (fraction > 0 ? std::min(fraction, 1.0) : 0)));
}

std::string ImageElement(const std::vector<uint8_t>& pixels, const ImageShape& shape, int channels,
                         std::string_view description) {
  png_image image = {};
  image.version = PNG_IMAGE_VERSION;
  image.width = shape.width;
  image.height = shape.height;
  image.format = channels == 1 ? PNG_FORMAT_GRAY : PNG_FORMAT_RGB;
  png_alloc_size_t size = PNG_IMAGE_PNG_SIZE_MAX(image);
  std::string png(size, '\0');
  if (png_image_write_to_memory(&image, png.data(), &size, 0, pixels.data(), 0, nullptr) == 0)
    return Escaped(description);
  png.resize(size);
  return fmt::format(R"(<img alt="{}" src="data:image/png;base64,{}">)", Escaped(description),
                     absl::Base64Escape(png));
}

}  // namespace

absl::StatusOr<ImageShape> ImageShape::Parse(std::string_view text, int64_t features) {
  const size_t cross = std::min(text.find('x'), text.size());
  const int64_t width = ParseInteger(text.substr(0, cross)).value_or(0);
  const int64_t height = ParseInteger(text.substr(std::min(cross + 1, text.size()))).value_or(0);
  for (const int channels : {1, 3}) {
    if (const std::optional<ImageShape> shape = ShapeIfValid(height, width, channels, features))
      return *shape;
  }
  return InvalidArgument(
      "--image is {}; it must be none, or WIDTHxHEIGHT whose product is the model's {} or a third "
      "of them",
      Quoted(text), Counted(features, "feature"));
}

std::optional<ImageShape> ImageShape::OfRowShape(std::span<const int64_t> dimensions,
                                                 int64_t features) {
  if (dimensions.size() == 2) return ShapeIfValid(dimensions[0], dimensions[1], 1, features);
  if (dimensions.size() != 3) return std::nullopt;
  if (auto shape = ShapeIfValid(dimensions[0], dimensions[1], dimensions[2], features))
    return shape;
  std::optional<ImageShape> shape =
      ShapeIfValid(dimensions[1], dimensions[2], dimensions[0], features);
  if (shape) shape->is_planar = true;
  return shape;
}

std::optional<ImageShape> ImageShape::Guess(const Matrix& rows) {
  constexpr int64_t kMinSide = 8;
  constexpr double kMargin = 0.2;
  const int64_t d = rows.cols(), side = std::llround(std::sqrt(d));
  if (side < kMinSide || side * side != d) return std::nullopt;
  const Matrix centered = rows.colwise() - rows.rowwise().mean();
  const auto autocorrelation = [&](int64_t lag) {
    return centered.leftCols(d - lag).cwiseProduct(centered.rightCols(d - lag)).sum() /
           centered.squaredNorm();
  };
  // A smooth curve also correlates at a lag of one line, but more at half that lag.
  if (autocorrelation(side) > kMargin &&
      autocorrelation(side) > autocorrelation(side / 2) + kMargin)
    return ShapeIfValid(side, side, 1, d);
  return std::nullopt;
}

std::string PictureOfRow(const Vector& row, const ImageShape& shape, double lowest, double highest,
                         std::string_view description) {
  const int64_t area = row.size() / shape.channels;
  constexpr std::array<uint8_t, 3> kMagenta = {255, 0, 255};
  const int channels = row.hasNaN() ? 3 : shape.channels;
  std::vector<uint8_t> pixels;
  for (int64_t pixel = 0; pixel < area; ++pixel) {
    const auto value = [&](int channel) {
      const int64_t stored = channel % shape.channels;  // Grey serves for all three.
      return row[shape.is_planar ? stored * area + pixel : pixel * shape.channels + stored];
    };
    const bool is_missing = std::isnan(value(0)) || std::isnan(value(1)) || std::isnan(value(2));
    for (int c = 0; c < channels; ++c)
      pixels.push_back(is_missing ? kMagenta[c] : Level((value(c) - lowest) / (highest - lowest)));
  }
  return ImageElement(pixels, shape, channels, description);
}

std::string PictureOfComponent(const Vector& component, const ImageShape& shape,
                               std::string_view description) {
  const double largest = component.cwiseAbs().maxCoeff();
  if (shape.channels > 1) return PictureOfRow(component, shape, -largest, largest, description);
  constexpr std::array kPositive = {0.72, 0.13, 0.1}, kNegative = {0.08, 0.32, 0.68};
  std::vector<uint8_t> pixels;
  for (const double value : component) {
    for (const double full : value > 0 ? kPositive : kNegative)
      pixels.push_back(Level(std::lerp(1.0, full, largest > 0 ? std::abs(value) / largest : 0)));
  }
  return ImageElement(pixels, shape, 3, description);
}

}  // namespace lowrank
