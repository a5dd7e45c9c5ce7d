// The sections of a report. Each is HTML, and empty for a model that has nothing of the kind.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "client/report/picture.h"
#include "client/report/sampled_rows.h"
#include "lowrank/v1/model.pb.h"

namespace lowrank {

// The first few components of a model that has loadings.
struct LeadingComponents {
  // `components` has no rows for any other model.
  static absl::StatusOr<LeadingComponents> Of(const v1::Model& model);

  Matrix OverAllColumns(int64_t width) const;

  std::vector<int64_t> columns;
  Matrix components;
  // Whether the columns are features. After a model that is not linear, they are its outputs.
  bool is_of_features = true;
};

// "PC 1 (29.0%)"
std::string ComponentTitle(const v1::ModelInfo& info, int component);

std::string VarianceSection(const v1::ModelInfo& info);
std::string LoadingsSection(const v1::ModelInfo& info, const LeadingComponents& leading,
                            const std::optional<ImageShape>& image);

// The scores, and some rows beside their reconstructions.
absl::StatusOr<std::string> DataSections(const v1::Model& model, const SampledRows& data,
                                         const std::optional<ImageShape>& image);

}  // namespace lowrank
