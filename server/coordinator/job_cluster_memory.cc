// What JobCluster reserves from the server's memory.
#include <algorithm>

#include "server/coordinator/job_cluster.h"

namespace lowrank {

absl::Status JobCluster::Reserve(JobMemory::Use use, double bytes, std::string_view what) {
  absl::Status reserved = memory_->Reserve(use, bytes, what);
  if (memory_->is_short()) Abort(reserved);
  return reserved;
}

absl::Status JobCluster::ReserveForVersion(const std::string& name, int64_t file_bytes) {
  constexpr double kCopies = 2;  // The message, and what is made of it.
  const auto earlier = static_cast<double>(memory_->reserved(JobMemory::kVersions));
  return Reserve(JobMemory::kVersions, earlier + kCopies * static_cast<double>(file_bytes),
                 "loading " + name);
}

absl::Status JobCluster::ReserveForFiles(int64_t bytes) {
  return Reserve(JobMemory::kFiles, static_cast<double>(bytes), "the list of files and columns");
}

absl::Status JobCluster::ReserveForListing(int64_t bytes_received) {
  constexpr int64_t kBytesWhenParsed = 8;
  const absl::Status reserved = ReserveForFiles(kBytesWhenParsed * bytes_received);
  if (reserved.ok()) return reserved;
  Abort(reserved);
  return Aborted("job {} has no memory for the listing", id_);
}

absl::Status JobCluster::ReserveMemory(double bytes) {
  return Reserve(JobMemory::kMethod, bytes, "the job");
}

// Methods reserve what they know to be large. This is the least that any round takes. It is capped,
// since a summary may be far smaller than the summarizer whose size stands for it.
absl::Status JobCluster::ReserveForRound(double pass_bytes, double summary_bytes) {
  constexpr double kBufferBytes = 2 << 20;
  const double push = 2 * summary_bytes + kBufferBytes;  // As it was sent, and decoded.
  push_bytes_ = static_cast<int64_t>(std::min(push, 1e18));
  // The pass is also in its stages and in the plan.
  const double bytes = 3 * pass_bytes + summary_bytes + push;
  return ReserveMemory(std::min(bytes, static_cast<double>(memory_->method_limit())));
}

JobCluster::PushPermit JobCluster::AdmitLargePush() {
  PushPermit permit{memory_->budget().TryBorrow(push_bytes_), {}};
  if (!permit.borrowed) permit.turn = std::unique_lock(push_turns_);
  return permit;
}

}  // namespace lowrank
