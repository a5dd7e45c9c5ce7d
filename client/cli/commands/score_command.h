// What `project` and `score` share: they run in this process, or as a job on the workers.
#pragma once

#include "client/cli/job_flags.h"
#include "client/cli/map_file.h"

namespace lowrank {

class ScoreCommand {
 public:
  void AddTo(Command command);
  absl::Status Run(const FileMapping& mapping, Context& context) const;

  MapFlags map;

 private:
  absl::Status RunOnWorkers(bool outlier_scores, Context& context) const;

  bool on_workers_ = false;
  std::string output_format_;
  JobFlags job_;
};

}  // namespace lowrank
