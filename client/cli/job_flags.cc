#include "client/cli/job_flags.h"

#include <algorithm>

#include "client/cli/file_list.h"
#include "client/cli/follow_job.h"
#include "client/cli/json_output.h"
#include "client/cli/piped_input.h"
#include "client/cli/text_output.h"
#include "common/base/resources.h"
#include "common/base/signals.h"
#include "common/base/text.h"
#include "common/io/storage/s3_url.h"

namespace lowrank {
namespace {

absl::Status AwaitServer(const Client& client, double seconds, bool quiet) {
  absl::Status now = client.WaitForServer(0);
  if (now.ok()) return now;
  if (!quiet) PrintNote(fmt::format("waiting up to {:g} s: {}", seconds, MessageOf(now)));
  return client.WaitForServer(seconds);
}

}  // namespace

bool JobFlags::Has(const OptionInfo& info) {
  const std::string& name = info.option.name();
  return name == "min_workers" || name == "wait" || name == "allow_absent";
}

void JobFlags::AddTo(Command command) {
  options_.AddTo(command, Has);
  const std::string heading = std::ranges::find_if(AllOptions(), Has)->option.group();
  command.Add("--threads", threads_, "The number of threads, when there is no server")
      .Range(1, kMaxThreads)
      .DescribeDefault("$LOWRANK_THREADS, or every core")
      .Group(heading);
  command.AddFlag("--detach", detach_, "Print the job's id and return at once").Group(heading);
  AddKeyTo(command).Group(heading);
}

Option JobFlags::AddKeyTo(Command command) {
  return command
      .AddCallback(
          "--idempotency-key", Command::Arity::kOnce,
          [this](const std::string& key) { idempotency_key_ = key; },
          "If a job was submitted with this key, follow that one and submit no other")
      .Placeholder("KEY");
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
  if (idempotency_key_ && (idempotency_key_->empty() || !IsUtf8(*idempotency_key_)))
    return AsUsageError(InvalidArgument("--idempotency-key is empty, or is not UTF-8"));
  for (const std::string& pattern : data) {
    RETURN_IF_ERROR(AsUsageError(ValidateIfS3Url(pattern)));  // Before a password is sent anywhere.
    if (!IsUtf8(pattern)) {
      return AsUsageError(
          InvalidArgument("{} is not UTF-8; match it with a quoted glob", Quoted(pattern)));
    }
    spec.add_data(pattern);
  }
  if (!spec.files_from().empty()) {
    ASSIGN_OR_RETURN(const std::vector<std::string> listed,
                     AtOption("files_from", ReadFileList(spec.files_from())));
    spec.mutable_data()->Add(listed.begin(), listed.end());
  }
  ASSIGN_OR_RETURN(v1::JobSpec scheduling, options_.ToSpec());
  scheduling.clear_method();
  spec.MergeFrom(scheduling);

  ASSIGN_OR_RETURN(auto piped,
                   context.embedded() ? TakePipedInput(spec, context.quiet()) : nullptr);
  ASSIGN_OR_RETURN(const Client client, context.Connect(threads_, std::move(piped)));
  if (spec.wait_seconds() > 0 && !context.embedded())
    RETURN_IF_ERROR(AwaitServer(client, spec.wait_seconds(), context.quiet()));
  // SIGTERM evicts this process, and is no reason to end a job that runs elsewhere.
  if (!detach_) context.embedded() ? CatchStopSignals() : CatchStopSignals({SIGINT});
  const absl::StatusOr<v1::Job> job = client.SubmitJob(spec, idempotency_key_.value_or(""));
  RETURN_IF_ERROR(UsageErrorIfInvalid(job.status()));
  if (!detach_) return FollowJob(client, job->id(), context);
  context.json() ? PrintJson(*job) : Print(fmt::format("{}\n", job->id()));
  return absl::OkStatus();
}

}  // namespace lowrank
