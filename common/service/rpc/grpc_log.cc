#include "common/service/rpc/grpc_log.h"

#include <mutex>
#include <string>

#ifdef LOWRANK_GRPC_LOGS_TO_ABSL
#include <absl/log/globals.h>
#include <absl/log/initialize.h>
#include <absl/log/log_sink_registry.h>
#else
#include <grpc/support/log.h>
#endif

#include "common/service/log/log.h"

namespace lowrank {

#ifdef LOWRANK_GRPC_LOGS_TO_ABSL

namespace {

class ErrorSink final : public absl::LogSink {
 public:
  // Earlier releases of gRPC logged only errors too.
  void Send(const absl::LogEntry& entry) override {
    if (entry.log_severity() >= absl::LogSeverity::kError)
      LogWarning(std::string(entry.text_message()));
  }
};

}  // namespace

void CaptureGrpcLog() {
  static std::once_flag once;
  std::call_once(once, [] {
    absl::InitializeLog();
    absl::SetStderrThreshold(absl::LogSeverityAtLeast::kFatal);
    absl::AddLogSink(new ErrorSink);  // gRPC's threads may log until the process ends.
  });
}

#else

void CaptureGrpcLog() {
  gpr_set_log_function([](gpr_log_func_args* entry) { LogWarning(entry->message); });
}

#endif

}  // namespace lowrank
