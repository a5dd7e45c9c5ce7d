#pragma once

#include <map>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "server/coordinator/files/counted_files.h"
#include "server/coordinator/files/file_catalog.h"
#include "server/coordinator/files/partition_survey.h"
#include "server/coordinator/job_options.h"
#include "server/coordinator/rounds/job_status.h"
#include "server/coordinator/rounds/loss_count.h"

namespace lowrank {

// A worker whose session has ended.
struct LostWorker {
  SessionId session = 0;
  std::string name;
  TaskReport task;
};

// The workers of one job and their files: who has listed what, and who is still awaited. Not
// thread-safe. An error fails the job.
class JobWorkers {
 public:
  JobWorkers(const v1::Job& job, const JobOptions& options, WorkerPool& pool, JobStatus& status);

  // Before the membership is followed.
  void ReadWith(v1::InputOptions input, CountedFiles counted);
  const v1::InputOptions& input() const { return input_; }

  // Asks new sessions for their files, and returns those that have ended.
  absl::StatusOr<std::vector<LostWorker>> SyncWithPool();
  bool Expects(SessionId session) const { return unlisted_.contains(session); }
  // What the catalog's bytes would come to with this listing, of an expected session.
  int64_t BytesWith(SessionId session, const v1::FileListing& listing) const {
    return catalog_.bytes() + catalog_.BytesToAdd(membership_->connected.at(session), listing);
  }
  absl::Status TakeListing(SessionId session, const v1::FileListing& listing);

  // What the list of files must still wait for, in words, or nothing.
  absl::StatusOr<std::optional<std::string>> Awaited();
  // For a job with `sync`. The workers first list the files without opening them. Once nothing is
  // awaited, EndSurvey has them list again those that must be read.
  void BeginSurvey(PartitionSurvey::Hashes summarized);
  void EndSurvey();
  // Gives what a restart needs in order to resume, without the catalog.
  absl::StatusOr<v1::JobStart> Freeze(const LibsvmOptions& expected);
  // In place of those two, for a job that froze its list in an earlier process.
  void Resume(const v1::Catalog& catalog) { catalog_ = FileCatalog::FromProto(catalog); }

  const FileCatalog& catalog() const { return catalog_; }
  // Connected, and have listed their files.
  const std::vector<SessionId>& ready() const { return ready_; }
  bool is_listing() const { return !unlisted_.empty(); }

  // "worker w1 is waiting for ...", of a connected worker.
  std::string DescribeWait(SessionId session, const std::string& waiting_for) const;
  // Puts the name of a connected worker before an error.
  absl::Status Blame(SessionId session, const absl::Status& error) const;
  // About the files, and the workers that were left out.
  std::vector<Diagnostic> Warnings() const;
  std::vector<std::string> Notes() const;

 private:
  struct ListingLosses {
    LossCount count;
    Clock::time_point last;
  };

  void ShareOrAskForFiles();
  void MarkReady(SessionId session, const v1::WorkerInfo& worker, bool has_files);
  void AskForFiles(SessionId session, const v1::WorkerInfo& worker);
  absl::Status LoseListing(const v1::WorkerInfo& worker, Clock::time_point asked,
                           const TaskReport& task);
  absl::StatusOr<std::optional<std::string>> AwaitedAbsentWorkers();
  absl::StatusOr<std::optional<std::string>> AwaitedQuorum() const;
  std::optional<std::string> AwaitedListing() const;
  std::vector<std::string> AbsentWorkers() const;

  const int64_t job_id_;
  const int64_t submit_time_unix_ms_;
  const v1::JobSpec spec_;
  const JobOptions options_;
  WorkerPool& pool_;
  JobStatus& status_;

  v1::InputOptions input_;
  std::shared_ptr<const Membership> membership_ = std::make_shared<Membership>();
  std::map<SessionId, Clock::time_point> unlisted_;  // With when each was asked.
  std::map<std::string, ListingLosses> losses_;      // By KeyOf, until that has listed its files.
  // Workers of one group and one prefix in S3 see the very same objects, so only one lists them.
  std::set<SessionId> unasked_;
  std::map<std::string, std::string> listers_;  // From such a StoreKey to that one's WorkerKey.
  std::vector<SessionId> ready_;
  std::optional<PartitionSurvey> survey_;
  bool is_surveying_ = false;
  CountedFiles counted_;
  FileCatalog catalog_;
  std::optional<Clock::time_point> start_;
  std::optional<Clock::time_point> absent_since_;
  std::set<std::string> workers_with_files_;
  int64_t min_memory_bytes_ = INT64_MAX;  // Of those with files.
};

}  // namespace lowrank
