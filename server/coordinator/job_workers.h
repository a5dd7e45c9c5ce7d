#pragma once

#include <map>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "server/coordinator/counted_files.h"
#include "server/coordinator/file_catalog.h"
#include "server/coordinator/job_options.h"

namespace lowrank {

// The workers of one job and their files: who has listed what, and who is still awaited. Not
// thread-safe. An error fails the job.
class JobWorkers {
 public:
  JobWorkers(const v1::Job& job, const JobOptions& options, WorkerPool& pool);

  // Before the membership is followed.
  void ReadWith(v1::InputOptions input, CountedFiles counted);
  const v1::InputOptions& input() const { return input_; }

  // Asks new sessions for their files, and returns those that have ended.
  std::vector<SessionId> SyncWithPool();
  bool Expects(SessionId session) const { return unlisted_.contains(session); }
  absl::Status TakeListing(SessionId session, const v1::FileListing& listing);

  // What the list of files must still wait for, in words, or nothing.
  absl::StatusOr<std::optional<std::string>> Awaited();
  // Gives what a restart needs in order to resume, without the catalog.
  absl::StatusOr<v1::JobStart> Freeze(const LibsvmOptions& expected);
  // In place of those two, for a job that froze its list in an earlier process.
  void Resume(const v1::Catalog& catalog) { catalog_ = FileCatalog::FromProto(catalog); }

  const FileCatalog& catalog() const { return catalog_; }
  // Connected, and have listed their files.
  const std::vector<SessionId>& ready() const { return ready_; }
  bool is_listing() const { return !unlisted_.empty(); }

  // Puts the name of a connected worker before an error.
  absl::Status Blame(SessionId session, const absl::Status& error) const;
  // About the files, and the workers that were left out.
  std::vector<Diagnostic> Warnings() const;
  std::vector<std::string> Notes() const;

 private:
  absl::StatusOr<std::optional<std::string>> AwaitedAbsentWorkers();
  absl::StatusOr<std::optional<std::string>> AwaitedQuorum() const;
  std::optional<std::string> AwaitedListing() const;
  std::vector<std::string> AbsentWorkers() const;

  const int64_t job_id_;
  const v1::JobSpec spec_;
  const JobOptions options_;
  WorkerPool& pool_;

  v1::InputOptions input_;
  std::shared_ptr<const Membership> membership_ = std::make_shared<Membership>();
  std::map<SessionId, Clock::time_point> unlisted_;  // With when each was asked.
  std::vector<SessionId> ready_;
  CountedFiles counted_;
  FileCatalog catalog_;
  std::optional<Clock::time_point> start_;
  std::optional<Clock::time_point> absent_since_;
  std::set<std::string> workers_with_files_;
  int64_t min_memory_bytes_ = INT64_MAX;  // Of those with files.
};

}  // namespace lowrank
