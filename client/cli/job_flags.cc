#include "client/cli/job_flags.h"

#include "client/cli/follow_job.h"
#include "client/cli/json_output.h"
#include "client/cli/piped_input.h"
#include "client/cli/text_output.h"
#include "common/base/resources.h"
#include "common/base/signals.h"
#include "common/base/text.h"

namespace lowrank {

void JobFlags::AddTo(Command command, const std::string& heading) {
  command.Add("--min-workers", min_workers_, "Wait until this many are connected")
      .Range(1, INT32_MAX)
      .Group(heading);
  command.Add("--wait", wait_seconds_, "How long to wait for workers [5; 600 with --min-workers]")
      .Placeholder("SECONDS")
      .Group(heading);
  command
      .AddFlag("--allow-absent", allow_absent_, "Start without the known workers that are absent")
      .Group(heading);
  command.Add("--threads", threads_, "Of the embedded cluster [$LOWRANK_THREADS, or every core]")
      .Range(1, kMaxThreads)
      .Group(heading);
  command.AddFlag("--detach", detach_, "Print the job's id and return").Group(heading);
}

absl::Status JobFlags::Run(v1::JobSpec spec, const std::vector<std::string>& data,
                           Context& context) const {
  if (detach_ && context.embedded()) {
    return AsUsageError(
        InvalidArgument("--detach needs --server: an embedded job ends with this process"));
  }
  if (threads_ && !context.embedded()) {
    return AsUsageError(InvalidArgument("with a server, give --threads to lowrank-worker"));
  }
  for (const std::string& pattern : data) {
    if (!IsUtf8(pattern)) {
      return AsUsageError(
          InvalidArgument("{} is not UTF-8; match it with a quoted glob", Quoted(pattern)));
    }
    spec.add_data(pattern);
  }
  spec.set_min_workers(static_cast<int32_t>(min_workers_));
  spec.set_allow_absent(allow_absent_);
  if (wait_seconds_) spec.set_wait_seconds(*wait_seconds_);

  ASSIGN_OR_RETURN(auto piped,
                   context.embedded() ? TakePipedInput(spec, context.quiet()) : nullptr);
  ASSIGN_OR_RETURN(const Client client, context.Connect(threads_, std::move(piped)));
  // SIGTERM evicts this process, and is no reason to end a job that runs elsewhere.
  if (!detach_) context.embedded() ? CatchStopSignals() : CatchStopSignals({SIGINT});
  const absl::StatusOr<v1::Job> job = client.SubmitJob(spec);
  RETURN_IF_ERROR(UsageErrorIfInvalid(job.status()));
  if (!detach_) return FollowJob(client, job->id(), context);
  context.json() ? PrintJson(*job) : Print(fmt::format("{}\n", job->id()));
  return absl::OkStatus();
}

}  // namespace lowrank
