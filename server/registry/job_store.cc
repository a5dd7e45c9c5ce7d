#include "server/registry/job_store.h"

#include <google/protobuf/util/message_differencer.h>

#include "common/base/clock.h"
#include "common/base/text.h"
#include "common/service/rpc/outcome.h"

namespace lowrank {

absl::StatusOr<JobStore::Created> JobStore::Create(const v1::JobSpec& spec,
                                                   const std::string& idempotency_key,
                                                   bool resumable) {
  const SqlValue key = idempotency_key.empty() ? SqlValue(nullptr) : SqlValue(idempotency_key);
  Database& database = state_.writer();
  v1::Job job;
  int64_t earlier = 0;
  const absl::Status committed = database.Transaction([&]() -> absl::Status {
    ASSIGN_OR_RETURN(earlier,
                     database.Integer("SELECT id FROM jobs WHERE idempotency_key = ?", {key}));
    if (earlier != 0) return absl::OkStatus();
    ASSIGN_OR_RETURN(const int64_t id,
                     database.Integer("INSERT INTO jobs VALUES (NULL, ?, x'', ?) RETURNING id",
                                      {key, int64_t{resumable}}));
    RETURN_IF_ERROR(state_.LockJob(id));
    job.set_id(id);
    *job.mutable_spec() = spec;
    job.set_state(v1::JOB_STATE_QUEUED);
    job.set_submit_time_unix_ms(UnixMillisNow());
    return Update(job);
  });
  if (!committed.ok() && job.id() != 0) Release(job.id());
  RETURN_IF_ERROR(committed);
  if (earlier == 0) return Created{std::move(job), true};

  ASSIGN_OR_RETURN(job, Get(earlier));
  if (!google::protobuf::util::MessageDifferencer::Equals(job.spec(), spec)) {
    return AlreadyExists("job {} has the idempotency key {} and another spec; use a new key",
                         earlier, Quoted(idempotency_key));
  }
  return Created{std::move(job), false};
}

absl::StatusOr<bool> JobStore::HasKey(const std::string& idempotency_key) const {
  return state_.reader().Integer("SELECT 1 FROM jobs WHERE idempotency_key = ?", {idempotency_key});
}

absl::StatusOr<std::vector<JobStore::Adopted>> JobStore::Adopt() {
  std::vector<Adopted> jobs;
  RETURN_IF_ERROR(state_.reader().Run("SELECT job, starts FROM jobs WHERE starts > 0", {},
                                      [&](const SqlRow& row) {
                                        jobs.push_back({.job = {}, .starts = row.Integer(1)});
                                        RETURN_IF_ERROR(row.Parse(0, jobs.back().job));
                                        return state_.LockJob(jobs.back().job.id());
                                      }));
  return jobs;
}

absl::Status JobStore::Update(const v1::Job& job) {
  return state_.writer().Run("UPDATE jobs SET job = ?, starts = iif(?, 0, starts) WHERE id = ?",
                             {Blob{job.SerializeAsString()}, int64_t{HasEnded(job)}, job.id()});
}

absl::Status JobStore::SetStarts(int64_t id, int64_t starts) {
  return state_.writer().Run("UPDATE jobs SET starts = ? WHERE id = ? AND starts > 0",
                             {starts, id});
}

absl::StatusOr<std::vector<v1::Job>> JobStore::Read(int64_t lowest, int64_t highest,
                                                    int64_t limit) const {
  std::vector<v1::Job> jobs;
  RETURN_IF_ERROR(
      state_.reader().Run("SELECT job FROM jobs WHERE id BETWEEN ? AND ? ORDER BY id DESC LIMIT ?",
                          {lowest, highest, limit},
                          [&](const SqlRow& row) { return row.Parse(0, jobs.emplace_back()); }));
  return jobs;
}

absl::StatusOr<v1::Job> JobStore::Get(int64_t id) const {
  // An owner records the end before it unlocks, so the lock must be asked about first.
  const bool owned = id > 0 && state_.JobIsLocked(id);
  ASSIGN_OR_RETURN(std::vector<v1::Job> found, Read(id, id, 1));
  if (found.empty())
    return NotFound("there is no job {}; `lowrank jobs list` shows those there are", id);
  v1::Job& job = found.front();
  if (HasEnded(job) || owned || state_.JobIsLocked(id)) return std::move(job);
  ASSIGN_OR_RETURN(const int64_t starts,
                   state_.reader().Integer("SELECT starts FROM jobs WHERE id = ?", {id}));
  if (starts > 0) {
    job.set_state(v1::JOB_STATE_QUEUED);
    job.mutable_progress()->set_activity("waiting for its server to start again");
  } else {
    job.set_state(v1::JOB_STATE_FAILED);
    job.set_error_code(static_cast<int>(absl::StatusCode::kAborted));
    job.set_error("the process that ran the job stopped before it ended; submit it again");
  }
  return std::move(job);
}

absl::StatusOr<std::vector<v1::Job>> JobStore::List(int64_t before, int64_t limit) const {
  ASSIGN_OR_RETURN(std::vector<v1::Job> jobs, Read(1, before - 1, limit));
  for (v1::Job& job : jobs) {
    if (HasEnded(job)) continue;
    ASSIGN_OR_RETURN(job, Get(job.id()));
  }
  return jobs;
}

}  // namespace lowrank
