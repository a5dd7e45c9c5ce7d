#include "server/coordinator/rounds/job_workers.h"

#include <algorithm>

#include "common/base/text.h"
#include "common/io/formats/partition_filter.h"
#include "common/io/storage/s3_url.h"
#include "common/service/log/flag_spelling.h"
#include "common/service/rpc/outcome.h"

namespace lowrank {
namespace {

std::vector<Diagnostic> FirstFewAboutFiles(std::vector<Diagnostic> lines) {
  constexpr size_t kMax = 20;
  if (const size_t count = lines.size(); count > kMax) {
    lines.resize(kMax);
    lines.push_back(Diagnose("and {} more about files", count - kMax));
  }
  return lines;
}

// Empty unless the worker reads from S3.
std::string StoreKey(const v1::WorkerInfo& worker) {
  return IsS3Url(worker.data_dir()) ? KeyOf(worker) + "\n" + worker.data_dir() : "";
}

}  // namespace

JobWorkers::JobWorkers(const v1::Job& job, const JobOptions& options, WorkerPool& pool,
                       JobStatus& status)
    : job_id_(job.id()),
      submit_time_unix_ms_(job.submit_time_unix_ms()),
      spec_(job.spec()),
      options_(options),
      pool_(pool),
      status_(status),
      input_(spec_.input()),
      catalog_({spec_.data().begin(), spec_.data().end()}) {}

void JobWorkers::ReadWith(v1::InputOptions input, CountedFiles counted) {
  input_ = std::move(input);
  counted_ = std::move(counted);
}

void JobWorkers::BeginSurvey(PartitionSurvey::Hashes summarized) {
  survey_.emplace(std::move(summarized), options_.embedded);
  is_surveying_ = true;
}

void JobWorkers::EndSurvey() {
  is_surveying_ = false;
  catalog_ = FileCatalog({spec_.data().begin(), spec_.data().end()});
  if (!survey_->empty()) catalog_.AllowNoFiles();
  ready_.clear();
  listers_.clear();
  membership_ = std::make_shared<Membership>();  // So that every worker is new again.
}

void JobWorkers::ShareOrAskForFiles() {
  std::erase_if(unasked_, [&](SessionId session) {
    const v1::WorkerInfo& worker = membership_->connected.at(session);
    const std::string store = StoreKey(worker);
    if (const auto lister = listers_.find(store); lister != listers_.end()) {
      catalog_.AddSameAs(session, worker, lister->second);
      MarkReady(session, worker, workers_with_files_.contains(lister->second));
      return true;
    }
    const auto is_listing_it = [&](const auto& asked) {
      return StoreKey(membership_->connected.at(asked.first)) == store;
    };
    if (!store.empty() && std::ranges::any_of(unlisted_, is_listing_it)) return false;
    AskForFiles(session, worker);
    return true;
  });
}

void JobWorkers::MarkReady(SessionId session, const v1::WorkerInfo& worker, bool has_files) {
  ready_.push_back(session);
  if (!has_files) return;
  workers_with_files_.insert(WorkerKey(worker));
  min_memory_bytes_ = std::min(min_memory_bytes_, worker.memory_bytes());
}

void JobWorkers::AskForFiles(SessionId session, const v1::WorkerInfo& worker) {
  unlisted_[session] = Clock::now();
  v1::JoinResponse task;
  v1::ListTask& list = *task.mutable_list();
  list.set_job_id(job_id_);
  *list.mutable_patterns() = spec_.data();
  *list.mutable_input() = input_;
  list.set_has_file_list(!spec_.files_from().empty());
  *list.mutable_where() = spec_.where();
  list.set_submit_time_unix_ms(submit_time_unix_ms_);
  list.set_lenient(catalog_.frozen());
  list.set_stat_only(is_surveying_);
  if (spec_.sync() && catalog_.frozen()) {
    auto& paths = *list.mutable_only()->mutable_paths();
    for (const FileCatalog::Entry& entry : catalog_.entries()) *paths.Add() = entry.file.path();
  } else if (survey_ && !is_surveying_) {
    *list.mutable_only() = survey_->PathsToRead();
  }
  for (const uint64_t key : counted_.Keys()) list.add_counted(key);
  if (const auto lost = losses_.find(KeyOf(worker)); lost != losses_.end())
    list.set_isolated(lost->second.count.is_isolated());
  status_.BeginTask(session, {});
  pool_.Send(session, std::move(task));
}

absl::Status JobWorkers::LoseListing(const v1::WorkerInfo& worker, Clock::time_point asked,
                                     const TaskReport& task) {
  ListingLosses& losses = losses_[KeyOf(worker)];
  // The workers of a group that are lost together count once.
  if (asked < losses.last || !task.waiting_for.empty()) return absl::OkStatus();
  losses.last = Clock::now();
  losses.count.Add(task.opened);
  if (!losses.count.is_exhausted()) return absl::OkStatus();
  return losses.count.Error(worker.name(), {spec_.data().begin(), spec_.data().end()});
}

absl::StatusOr<std::vector<LostWorker>> JobWorkers::SyncWithPool() {
  if (!start_) start_ = Clock::now();
  const std::shared_ptr<const Membership> before = std::exchange(membership_, pool_.membership());
  std::vector<LostWorker> lost;
  if (before == membership_) return lost;
  absl::Status failure;
  for (const auto& [session, worker] : before->connected) {
    if (membership_->connected.contains(session)) continue;
    lost.push_back({session, worker.name(), status_.EndTask(session)});
    catalog_.Remove(session);
    std::erase(ready_, session);
    unasked_.erase(session);
    if (const auto asked = unlisted_.extract(session))
      failure.Update(LoseListing(worker, asked.mapped(), lost.back().task));
  }
  RETURN_IF_ERROR(failure);
  for (const auto& [session, worker] : membership_->connected) {
    if (!before->connected.contains(session)) unasked_.insert(session);
  }
  ShareOrAskForFiles();
  return lost;
}

absl::Status JobWorkers::TakeListing(SessionId session, const v1::FileListing& listing) {
  unlisted_.erase(session);
  status_.EndTask(session);
  v1::WorkerInfo worker = membership_->connected.at(session);
  losses_.erase(KeyOf(worker));
  if (options_.embedded) worker.clear_name();
  if (listing.has_failure()) {
    const v1::Failure& failure = listing.failure();
    const absl::Status error = DecodeError(failure.code(), failure.message(), failure.diagnostic());
    if (!catalog_.frozen()) return Blame(session, error);
    catalog_.Warn(Diagnose("worker {} joined after the job began, and could not help: {}",
                           worker.name(), error));
  } else if (is_surveying_) {
    survey_->TakeListing(listing);
    RETURN_IF_ERROR(catalog_.Add(session, worker, {}));
  } else {
    MarkReady(session, worker, !listing.files().empty());
    if (!catalog_.frozen()) RETURN_IF_ERROR(Blame(session, counted_.TakeListing(worker, listing)));
    RETURN_IF_ERROR(Blame(session, catalog_.Add(session, worker, listing)));
  }
  if (!listing.has_failure() && !StoreKey(worker).empty())
    listers_[StoreKey(worker)] = WorkerKey(worker);
  ShareOrAskForFiles();
  return absl::OkStatus();
}

// One that listed its files before it left is awaited later, and only if it alone has some.
std::vector<std::string> JobWorkers::AbsentWorkers() const {
  std::vector<std::string> absent;
  for (const auto& [key, worker] : membership_->absent) {
    if (!catalog_.HasHeardFrom(key)) absent.push_back(DescribeWorker(worker));
  }
  return absent;
}

absl::StatusOr<std::optional<std::string>> JobWorkers::AwaitedAbsentWorkers() {
  const std::vector<std::string> absent = AbsentWorkers();
  if (absent.empty() || (spec_.allow_absent() && pool_.has_settled())) {
    absent_since_.reset();
    return std::nullopt;
  }
  if (!absent_since_) absent_since_ = Clock::now();
  const double timeout = spec_.has_wait_seconds()
                             ? spec_.wait_seconds()
                             : static_cast<double>(options_.worker_timeout_seconds);
  if (SecondsSince(*absent_since_) < timeout || spec_.allow_absent()) {
    return WithFlags(
        Diagnose("waiting up to {:g} s for absent {} (give `allow_absent` to start without it, or "
                 "run `lowrank workers forget NAME` if it is gone for good)",
                 timeout, Listed(absent)));
  }
  const char* them = absent.size() == 1 ? "it" : "them";
  return Unavailable(
      "after {:g} s {} {} still absent; start {}, give `allow_absent` to do without {}, or run "
      "`lowrank workers forget NAME`",
      timeout, Listed(absent), absent.size() == 1 ? "is" : "are", them, them);
}

absl::StatusOr<std::optional<std::string>> JobWorkers::AwaitedQuorum() const {
  const int64_t wanted = std::max(spec_.min_workers(), 1);
  const int64_t connected = std::ssize(membership_->connected);
  if (connected >= wanted || (wanted == 1 && !catalog_.entries().empty())) return std::nullopt;
  const double default_timeout = spec_.min_workers() > 0 ? 600 : 5;
  const double timeout = spec_.has_wait_seconds() ? spec_.wait_seconds() : default_timeout;
  if (SecondsSince(*start_) < timeout)
    return fmt::format("waiting for workers ({} of {} connected)", connected, wanted);
  return Unavailable(
      "after {:g} s {} connected, and the job needs {}; start `lowrank-worker --server HOST:PORT "
      "--data-dir DIR`, or give a longer `wait`",
      timeout, connected == 0 ? "no worker is" : Counted(connected, "worker") + " had", wanted);
}

std::optional<std::string> JobWorkers::AwaitedListing() const {
  // A worker whose files are known from its group, or from its last session, can catch up later.
  constexpr double kGraceSeconds = 2;
  for (const auto& [session, asked] : unlisted_) {
    const v1::WorkerInfo& worker = membership_->connected.at(session);
    if (!is_surveying_ && catalog_.HasHeardFrom(KeyOf(worker)) &&
        SecondsSince(asked) > kGraceSeconds)
      continue;
    return options_.embedded ? "listing files" : "waiting for the files of worker " + worker.name();
  }
  return std::nullopt;
}

absl::StatusOr<std::optional<std::string>> JobWorkers::Awaited() {
  ASSIGN_OR_RETURN(auto awaited, AwaitedAbsentWorkers());
  if (!awaited) {
    ASSIGN_OR_RETURN(awaited, AwaitedQuorum());
  }
  return awaited ? awaited : AwaitedListing();
}

absl::StatusOr<v1::JobStart> JobWorkers::Freeze(const LibsvmOptions& expected) {
  ASSIGN_OR_RETURN(std::vector<v1::TrainingFile> files, counted_.Settle());
  const absl::Status frozen = catalog_.Freeze(expected);
  if (absl::IsNotFound(frozen) && !spec_.where().empty() && catalog_.HasMatchedEveryPattern())
    return NoPartitionError({spec_.where().begin(), spec_.where().end()});
  if (absl::IsNotFound(frozen) && !options_.embedded) {
    return NotFound("{}, below the `data_dir` of any worker ({} connected)", frozen,
                    membership_->connected.size());
  }
  RETURN_IF_ERROR(frozen);
  catalog_.Warn(counted_.warnings());
  if (const std::vector<std::string> absent = AbsentWorkers();
      !absent.empty() && !spec_.data().empty()) {
    catalog_.Warn(Diagnose("the job began without absent {}", Listed(absent)));
  }
  v1::JobStart start;
  start.set_workers(std::ssize(workers_with_files_));
  start.set_worker_memory_bytes(min_memory_bytes_);
  for (v1::TrainingFile& file : files) *start.add_files() = std::move(file);
  for (const std::string& note : counted_.Notes()) start.add_notes(note);
  if (!survey_) return start;
  for (v1::PartitionSummary& partition : survey_->Partitions(AbsentWorkers().empty()))
    *start.add_partitions() = std::move(partition);
  return start;
}

std::string JobWorkers::DescribeWait(SessionId session, const std::string& waiting_for) const {
  if (options_.embedded) return "waiting for " + waiting_for;
  return fmt::format("worker {} is waiting for {}", membership_->connected.at(session).name(),
                     waiting_for);
}

absl::Status JobWorkers::Blame(SessionId session, const absl::Status& error) const {
  return options_.embedded ? error
                           : At("worker " + membership_->connected.at(session).name(), error);
}

std::vector<Diagnostic> JobWorkers::Warnings() const {
  std::vector<Diagnostic> warnings = FirstFewAboutFiles(catalog_.warnings());
  for (const auto& [session, asked] : unlisted_) {
    const v1::WorkerInfo& worker = membership_->connected.at(session);
    if (catalog_.HasHeardFrom(KeyOf(worker))) continue;
    warnings.push_back(
        Diagnose("worker {} joined as the job ended; none of its files were read", worker.name()));
  }
  return warnings;
}

std::vector<std::string> JobWorkers::Notes() const {
  std::vector<std::string> notes;
  for (const Diagnostic& note : FirstFewAboutFiles(catalog_.Notes()))
    notes.push_back(WithFlags(note));
  return notes;
}

}  // namespace lowrank
