// The sections of a report. Each is HTML, and empty for a model that has nothing of the kind.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "common/core/methods/loadings.h"
#include "common/report/picture.h"
#include "common/report/report.h"
#include "common/report/row_mapper.h"

namespace lowrank {

// "PC 1 (29.0%)"
std::string ComponentTitle(const v1::ModelInfo& info, int component);

std::string VarianceSection(const v1::ModelInfo& info);
std::string LoadingsSection(const v1::ModelInfo& info, const NamedLoadings& leading,
                            const std::optional<ImageShape>& image);

std::string ReconstructionsSection(const v1::ModelInfo& info, const SampledRows& data,
                                   const std::optional<ImageShape>& image, RowMapper& mapper);

// The scores of the options' data, a biplot, its outliers, and some rows beside their
// reconstructions.
absl::StatusOr<std::string> DataSections(const v1::Model& model, const ReportOptions& options,
                                         const NamedLoadings& leading,
                                         const std::optional<ImageShape>& image);

}  // namespace lowrank
