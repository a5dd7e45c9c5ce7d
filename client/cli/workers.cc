#include "client/cli/commands.h"
#include "client/cli/json_output.h"
#include "client/cli/text_output.h"
#include "common/base/text.h"

namespace lowrank {
namespace {

absl::Status ListWorkers(Context& context) {
  ASSIGN_OR_RETURN(const Client client, context.Connect());
  ASSIGN_OR_RETURN(const std::vector<v1::WorkerInfo> workers, client.ListWorkers());
  Table table = {{"WORKER", "ADDRESS", "THREADS", "MEMORY", "KERNELS", "JOINED", "DATA"}};
  for (const v1::WorkerInfo& worker : workers) {
    table.push_back({worker.name(), worker.address(), std::to_string(worker.threads()),
                     HumanBytes(static_cast<double>(worker.memory_bytes())), worker.kernels(),
                     UtcTime(worker.join_time_unix_ms()), worker.data_dir()});
  }
  context.json() ? PrintJson(workers) : PrintTable(table);
  return absl::OkStatus();
}

}  // namespace

void AddWorkers(Command program, Context& context) {
  context.AddCommand(program, "workers", "List the connected workers").SetAction([&context] {
    return ListWorkers(context);
  });
}

}  // namespace lowrank
