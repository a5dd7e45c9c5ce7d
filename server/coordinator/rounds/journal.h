#pragma once

#include <optional>
#include <set>
#include <string>

#include "common/base/status.h"
#include "lowrank/v1/job.pb.h"
#include "lowrank/v1/journal.pb.h"

namespace lowrank {

// What one job writes in order to resume: its list of files, and the sum of each round. Not
// thread-safe. A record that is lost or damaged only costs the time to compute it again, so errors
// are logged and not returned.
class Journal {
 public:
  // With an empty `root` nothing is kept.
  Journal(const std::string& root, const v1::Job& job);

  // Removes the journals of all other jobs.
  static void KeepOnly(const std::string& root, const std::set<int64_t>& job_ids);

  bool enabled() const { return !directory_.empty(); }

  std::optional<v1::JobStart> ReadStart() const;
  // Discards the rounds of any earlier start.
  void WriteStart(v1::JobStart start);

  // Nothing unless the round had the same plan.
  std::optional<v1::RoundRecord> ReadRound(int number, uint64_t plan_hash) const;
  // Whether it was written.
  bool WriteRound(int number, v1::RoundRecord record);

  void Erase() const;

 private:
  bool Read(const std::string& name, google::protobuf::Message& message) const;
  void WarnIfFailed(const absl::Status& status) const;

  const int64_t job_id_;
  const int64_t submit_time_unix_ms_;
  std::string directory_;
};

}  // namespace lowrank
