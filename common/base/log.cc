#include "common/base/log.h"

#include <spdlog/sinks/stdout_sinks.h>
#include <spdlog/spdlog.h>

#include "common/base/text.h"

namespace lowrank {
namespace {

constexpr const char* kLoggerName = "lowrank";

void Log(spdlog::level::level_enum level, std::string_view message) {
  if (const auto logger = spdlog::get(kLoggerName)) logger->log(level, Printable(message));
}

}  // namespace

void StartLogging() {
  spdlog::stderr_logger_mt(kLoggerName)
      ->set_pattern("%Y-%m-%dT%H:%M:%S.%eZ %l %v", spdlog::pattern_time_type::utc);
}

void LogInfo(std::string_view message) { Log(spdlog::level::info, message); }
void LogWarning(std::string_view message) { Log(spdlog::level::warn, message); }

}  // namespace lowrank
