#include "client/cli/commands/commands.h"
#include "client/cli/json_output.h"
#include "client/cli/text_output.h"
#include "common/base/text.h"

namespace lowrank {
namespace {

absl::Status ListWorkers(bool include_absent, Context& context) {
  if (context.SharesStateWithServer()) {
    PrintWarning(Diagnose(
        "a server uses this state directory, and these are not its workers; give --server"));
  }
  ASSIGN_OR_RETURN(const Client client, context.Connect());
  ASSIGN_OR_RETURN(const std::vector<v1::WorkerInfo> workers, client.ListWorkers(include_absent));
  Table table = {{"WORKER", "GROUP", "ADDRESS", "THREADS", "MEMORY", "KERNELS", "JOINED", "DATA"}};
  for (const v1::WorkerInfo& worker : workers) {
    table.push_back({worker.name(), worker.group().empty() ? "-" : worker.group(),
                     worker.absent() ? "absent" : worker.address(),
                     std::to_string(worker.threads()),
                     HumanBytes(static_cast<double>(worker.memory_bytes())), worker.kernels(),
                     UtcTime(worker.join_time_unix_ms()), worker.data_dir()});
  }
  context.json() ? PrintJson(workers) : PrintTable(table);
  return absl::OkStatus();
}

absl::Status ForgetWorker(const std::string& name, Context& context) {
  if (context.embedded())
    return AsUsageError(InvalidArgument("only a server knows workers; give --server"));
  ASSIGN_OR_RETURN(const Client client, context.Connect());
  ASSIGN_OR_RETURN(const std::vector<v1::WorkerInfo> forgotten, client.ForgetWorker(name));
  context.json() ? PrintJson(forgotten) : Print(fmt::format("forgot {}\n", Printable(name)));
  return absl::OkStatus();
}

}  // namespace

void AddWorkers(Command program, Context& context) {
  const auto all = std::make_shared<bool>();
  Command list = context.AddCommand(program, "workers", "List the connected workers");
  list.AddFlag("--all", *all, "Also list the absent workers that jobs would wait for");
  list.SetExamples({"lowrank workers --all --server host:7411"});
  list.SetAction([all, &context] { return ListWorkers(*all, context); });

  const auto name = std::make_shared<std::string>();
  Command forget =
      context.AddCommand(list, "forget", "Stop jobs from waiting for an absent worker");
  forget.Add("NAME", *name, "The name of a worker or of a group").Required();
  forget.SetExamples({"lowrank workers forget node-7"});
  forget.SetAction([name, &context] { return ForgetWorker(*name, context); });
}

}  // namespace lowrank
