#include "common/report/report.h"

#include "common/core/linalg/columns.h"
#include "common/core/model/model_check.h"
#include "common/core/model/model_info.h"
#include "common/report/html.h"
#include "common/report/sections.h"

namespace lowrank {
namespace {

Matrix FirstRows(const SampledRows& data, int64_t width) {
  constexpr int64_t kMaxRows = 20;
  Matrix rows(std::min(kMaxRows, std::ssize(data.rows)), width);
  for (int64_t i = 0; i < rows.rows(); ++i)
    WriteDense(data.rows[i].values.view(), rows.row(i).data());
  return rows;
}

absl::StatusOr<std::optional<ImageShape>> ImageShapeOf(const v1::ModelInfo& info,
                                                       const NamedLoadings& leading,
                                                       const ReportOptions& options) {
  constexpr int64_t kMaxGuessedWidth = int64_t{256} * 256;
  const int64_t d = info.n_features();
  if (options.image == "none") return std::nullopt;
  if (!options.image.empty()) return ImageShape::Parse(options.image, d);
  if (auto shape = ImageShape::OfRowShape(
          {info.row_shape().data(), info.row_shape().data() + info.row_shape_size()}, d))
    return shape;
  if (auto shape = ImageShape::OfRowShape(options.row_shape, d)) return shape;
  if (d > kMaxGuessedWidth) return std::nullopt;
  if (leading.components.rows() > 0 && leading.is_of_features && info.lineage().after().empty())
    return ImageShape::Guess(Spread(leading.components, leading.columns, d));
  return options.data ? ImageShape::Guess(FirstRows(*options.data, d)) : std::nullopt;
}

}  // namespace

absl::StatusOr<std::string> ReportSections(const v1::Model& model, const ReportOptions& options) {
  const v1::ModelInfo& info = model.info();
  RETURN_IF_ERROR(At(VersionName(info), CheckModel(model)));
  constexpr int64_t kMaxComponents = 10;
  ASSIGN_OR_RETURN(const NamedLoadings leading,
                   HasLoadings(info) ? NamedLoadings::Of(model, kMaxComponents) : NamedLoadings());
  ASSIGN_OR_RETURN(const std::optional<ImageShape> image, ImageShapeOf(info, leading, options));

  std::string html = VarianceSection(info) + LoadingsSection(info, leading, image);
  if (options.data) {
    ASSIGN_OR_RETURN(const std::string sections, DataSections(model, options, leading, image));
    html += sections;
  }
  return html;
}

absl::StatusOr<std::string> MakeReport(const v1::Model& model, const ReportOptions& options) {
  const v1::ModelInfo& info = model.info();
  ASSIGN_OR_RETURN(const std::string sections, ReportSections(model, options));
  return Page(VersionName(info) + " · lowrank",
              PageHeader(VersionName(info), "", options.facts, info.warnings()) + sections);
}

}  // namespace lowrank
