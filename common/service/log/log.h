// The daemons' log, on standard error. Each message is one line, whatever text it holds.
#pragma once

#include <string_view>

namespace lowrank {

enum class LogFormat { kText, kJson };

// Nothing is logged until this is called, which keeps the embedded cluster quiet.
void StartLogging(LogFormat format);
bool LogsJson();

void LogInfo(std::string_view message);
void LogWarning(std::string_view message);
void LogError(std::string_view message);

}  // namespace lowrank
