#pragma once

#include <optional>
#include <string>
#include <vector>

#include "client/cli/context.h"
#include "client/cli/input_flags.h"

namespace lowrank {

// The options of any command that runs a job.
class JobFlags {
 public:
  // Whether an option of the schema is one of these.
  static bool Has(const OptionInfo& info);

  void AddTo(Command command);
  // Only --idempotency-key, for a job that needs no workers.
  Option AddKeyTo(Command command);

  bool any_given() const { return options_.any_given() || threads_ || detach_ || idempotency_key_; }

  // Completes `spec` with these options, the data and the files that its files_from lists. Then it
  // submits the job, and follows it or detaches.
  absl::Status Run(v1::JobSpec spec, const std::vector<std::string>& data, Context& context) const;

 private:
  OptionFlags options_;
  std::optional<int64_t> threads_;
  std::optional<std::string> idempotency_key_;
  bool detach_ = false;
};

}  // namespace lowrank
