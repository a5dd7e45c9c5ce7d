
#include "client/cli/commands/commands.h"
#include "client/cli/follow_job.h"
#include "client/cli/json_output.h"
#include "client/cli/text_output.h"
#include "common/core/spec/enum_name.h"
#include "common/report/job_facts.h"

namespace lowrank {
namespace {

absl::Status ListJobs(Context& context) {
  ASSIGN_OR_RETURN(const Client client, context.Connect());
  ASSIGN_OR_RETURN(const std::vector<v1::Job> jobs, client.ListJobs());
  Table table = {{"JOB", "STATE", "MODEL", "SUBMITTED", "DETAIL"}};
  for (const v1::Job& job : jobs) {
    table.push_back({std::to_string(job.id()), OptionName(job.state()), job.spec().model(),
                     UtcTime(job.submit_time_unix_ms()), DetailOf(job)});
  }
  context.json() ? PrintJson(jobs) : PrintTable(table);
  return absl::OkStatus();
}

absl::Status Show(const Client& client, int64_t id, const Context& context) {
  ASSIGN_OR_RETURN(const v1::Job job, client.GetJob(id));
  context.json() ? PrintJson(job) : PrintTable(FactsOf(job));
  return absl::OkStatus();
}

absl::Status Cancel(const Client& client, int64_t id, const Context& context) {
  ASSIGN_OR_RETURN(const v1::Job job, client.CancelJob(id));
  context.json() ? PrintJson(job) : Print(fmt::format("cancelled job {}\n", id));
  return absl::OkStatus();
}

void AddCommandOnJob(Command jobs, Context& context, const std::string& name,
                     const std::string& summary,
                     absl::Status (*act)(const Client&, int64_t, const Context&)) {
  Command command = context.AddCommand(jobs, name, summary);
  command.SetExamples({"lowrank jobs " + name + " 12"});
  const auto id = std::make_shared<int64_t>();
  command.Add("JOB", *id, "The job's id").Range(1, INT64_MAX).Required();
  command.SetAction([id, act, &context]() -> absl::Status {
    ASSIGN_OR_RETURN(const Client client, context.Connect());
    return act(client, *id, context);
  });
}

}  // namespace

void AddJobs(Command program, Context& context) {
  Command jobs = program.AddCommand("jobs", "List, show, watch and cancel jobs");
  jobs.SetExamples({"lowrank jobs list", "lowrank jobs watch 12"});
  Command list = context.AddCommand(jobs, "list", "List jobs, newest first");
  list.SetExamples({"lowrank jobs list --server host:7411 --json"});
  list.SetAction([&context] { return ListJobs(context); });
  AddCommandOnJob(jobs, context, "show", "Show a job's current state", Show);
  AddCommandOnJob(jobs, context, "watch", "Show a job's progress until it ends", FollowJob);
  AddCommandOnJob(jobs, context, "cancel", "Stop a job without saving a model", Cancel);
}

}  // namespace lowrank
