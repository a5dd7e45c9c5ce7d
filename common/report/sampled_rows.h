// As many of a file's rows as a page can show.
#pragma once

#include <string>
#include <vector>

#include "common/core/linalg/matrix.h"
#include "common/core/random/draws.h"
#include "common/io/formats/row_reader.h"

namespace lowrank {

struct SampledRows {
  struct Row {
    std::string Title() const { return name.empty() ? "row " + Grouped(number + 1) : name; }

    int64_t number = 0;  // From 0.
    Batch values;
    std::string label;
    std::string name;
    double excess = 0;  // As ControlChart gives it.
  };

  std::vector<Row> rows;  // In the file's order, and at least one.
  int64_t total = 0;
  bool has_labels = false;
  // Of all the rows: how many pass a control limit, and the few that pass one most, worst first.
  int64_t outliers = 0;
  std::vector<Row> worst;
};

// Draws a uniform sample, which is the same each time.
class ReportSampler {
 public:
  // If the rows `have_names`, those are in the last of the kept columns.
  ReportSampler(const FileShape& shape, bool have_names);

  // `excesses` is empty for a model without control limits.
  void Add(const BatchView& rows, const std::vector<std::string>& kept, const Vector& excesses);
  absl::StatusOr<SampledRows> Finish() &&;

 private:
  const bool have_names_;
  int64_t size_;
  Draws draws_{0, Purpose::kReportRows, 0};
  SampledRows sample_;
};

}  // namespace lowrank
