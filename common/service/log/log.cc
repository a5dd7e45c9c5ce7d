#include "common/service/log/log.h"

#include <absl/strings/str_replace.h>
#include <spdlog/sinks/stdout_sinks.h>
#include <spdlog/spdlog.h>

#include "common/base/text.h"

namespace lowrank {
namespace {

// A logger's name says its format.
constexpr const char* kTextLogger = "text";
constexpr const char* kJsonLogger = "json";

void Log(spdlog::level::level_enum level, std::string_view message) {
  if (const auto text = spdlog::get(kTextLogger)) text->log(level, Printable(message));
  if (const auto json = spdlog::get(kJsonLogger)) {
    // Printable text is UTF-8 without control characters, which leaves only these to escape.
    json->log(level, absl::StrReplaceAll(Printable(message), {{"\\", "\\\\"}, {"\"", "\\\""}}));
  }
}

}  // namespace

void StartLogging(LogFormat format) {
  const bool json = format == LogFormat::kJson;
  spdlog::stderr_logger_mt(json ? kJsonLogger : kTextLogger)
      ->set_pattern(json ? R"({"time":"%Y-%m-%dT%H:%M:%S.%eZ","level":"%l","message":"%v"})"
                         : "%Y-%m-%dT%H:%M:%S.%eZ %l %v",
                    spdlog::pattern_time_type::utc);
}

bool LogsJson() { return spdlog::get(kJsonLogger) != nullptr; }

void LogInfo(std::string_view message) { Log(spdlog::level::info, message); }
void LogWarning(std::string_view message) { Log(spdlog::level::warn, message); }
void LogError(std::string_view message) { Log(spdlog::level::err, message); }

}  // namespace lowrank
