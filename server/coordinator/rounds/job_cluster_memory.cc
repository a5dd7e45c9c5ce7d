// What JobCluster reserves from the server's memory.
#include <algorithm>

#include "server/coordinator/rounds/job_cluster.h"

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

// The method has planned with all that is left, and later listings add no files.
absl::Status JobCluster::ReserveForFiles(int64_t bytes) {
  if (is_prepared_) return absl::OkStatus();
  return Reserve(JobMemory::kFiles, static_cast<double>(bytes), "the list of files and columns");
}

absl::Status JobCluster::AbortUnless(const absl::Status& reserved) {
  if (reserved.ok()) return reserved;
  Abort(reserved);
  return Aborted("job {} has no memory for this", id_);
}

absl::Status JobCluster::ReserveForListing(int64_t bytes_received) {
  constexpr int64_t kBytesWhenParsed = 8;
  return AbortUnless(ReserveForFiles(kBytesWhenParsed * bytes_received));
}

// Only the data tells the size of some summaries, such as that of the columns which occur.
absl::Status JobCluster::ReserveForPush(int64_t bytes_received) {
  constexpr double kCopies = 3;  // As it was sent, decoded, and in the sum.
  return AbortUnless(Reserve(JobMemory::kMethod, kCopies * static_cast<double>(bytes_received),
                             "a summary of so many columns"));
}

absl::Status JobCluster::ReserveMemory(double bytes) {
  return Reserve(JobMemory::kMethod, bytes, "the job");
}

// Methods reserve what they know to be large. This is the least that any round takes. It is capped,
// since sparse rows may use far fewer columns than they have values.
absl::Status JobCluster::ReserveForRound(const v1::Pass& pass) {
  constexpr double kBufferBytes = 2 << 20;
  constexpr double kPassCopies = 3;  // It is also in its stages and in the plan.
  constexpr double kBytesPerColumn = 64;
  const double columns = std::min(static_cast<double>(shape_.features), shape_.estimated_values);
  const double bytes = kBufferBytes + kPassCopies * static_cast<double>(pass.ByteSizeLong()) +
                       kBytesPerColumn * columns;
  return ReserveMemory(std::min(bytes, static_cast<double>(memory_->method_limit())));
}

JobCluster::PushPermit JobCluster::AdmitLargePush() {
  // Every method allows as much for its sum and its solver as for a push.
  PushPermit permit{memory_->budget().TryBorrow(memory_->reserved(JobMemory::kMethod) / 2), {}};
  if (!permit.borrowed) permit.turn = std::unique_lock(push_turns_);
  return permit;
}

}  // namespace lowrank
