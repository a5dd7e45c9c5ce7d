// One HTML page about a model, and about how it sees some rows.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "common/report/sampled_rows.h"
#include "common/report/table.h"
#include "lowrank/v1/model.pb.h"

namespace lowrank {

struct ReportOptions {
  Table facts = {};                     // A heading and a value in each.
  std::string image = {};               // "WIDTHxHEIGHT", "none", or empty to find out.
  std::vector<int64_t> row_shape = {};  // Of the data, if its file gives one.
  std::optional<SampledRows> data = {};
  v1::Missing missing = v1::MISSING_ERROR;  // As MissingInProjection gives it.
  double alpha = 0.01;                      // Of the control limits.
};

absl::StatusOr<std::string> MakeReport(const v1::Model& model, const ReportOptions& options);
// Only what follows the facts and the warnings, for another page to include.
absl::StatusOr<std::string> ReportSections(const v1::Model& model, const ReportOptions& options);

}  // namespace lowrank
