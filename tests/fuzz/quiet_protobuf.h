#pragma once

#include <google/protobuf/message_lite.h>

#if GOOGLE_PROTOBUF_VERSION >= 4022000
#include <absl/log/globals.h>
#endif

namespace lowrank {

// Protobuf logs each string that is not UTF-8, which would drown a fuzzer's output.
#if GOOGLE_PROTOBUF_VERSION >= 4022000
struct QuietProtobuf {
  QuietProtobuf() { absl::SetMinLogLevel(absl::LogSeverityAtLeast::kFatal); }
};
#else
using QuietProtobuf = google::protobuf::LogSilencer;
#endif

}  // namespace lowrank
