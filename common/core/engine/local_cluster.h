#pragma once

#include <functional>
#include <utility>
#include <vector>

#include "common/core/engine/cluster.h"
#include "common/core/engine/pass_executor.h"

namespace lowrank {

// Rows that can be read again for each round, in partitions that can be read at once.
struct Dataset {
  using Sink = std::function<absl::Status(const BatchView& batch)>;

  // The rows must outlive the dataset.
  static Dataset InMemory(const BatchView& rows);

  JobShape shape;  // LocalCluster fills in the memory.
  int64_t partitions = 1;
  // Gives the sink each batch of one partition. A batch's `stream` and `first_row` must identify
  // its rows in the same way in every round.
  std::function<absl::Status(int64_t partition, const Sink& sink)> scan;

  bool has_labels = false;
  std::optional<double> total_weight = {};  // Set if its batches have weights.

  // In place of `scan`, for rows that another engine holds: runs the pass over them with a
  // PassExecutor for each partition, and gives the sum, which is null if there are no rows.
  std::function<MadeSummary(const v1::Pass& pass)> summarize = nullptr;
};

// Runs rounds on this process's threads, unless the dataset runs them itself. Results repeat
// exactly for the same number of threads.
class LocalCluster : public Cluster {
 public:
  LocalCluster(Dataset data, ExecutionContext context);

  const JobShape& shape() const override { return data_.shape; }
  const ExecutionContext& context() const override { return context_; }
  MadeSummary RunRound(v1::Pass pass) override;
  void AddWarning(Diagnostic warning) override { warnings_.push_back(std::move(warning)); }

  const std::vector<Diagnostic>& warnings() const { return warnings_; }

 private:
  Dataset data_;
  const ExecutionContext context_;
  std::vector<Diagnostic> warnings_;
};

// Adds every row of a dataset that has a `scan`, on the threads of the executor's context.
absl::Status AddRows(const Dataset& data, PassExecutor& executor, const ExecutionContext& context);

}  // namespace lowrank
