#include "client/python/native/call.h"

#include "common/core/data/chunked_message.h"

namespace lowrank::python {

const Resources& ProcessResources() {
  static const Resources resources = AvailableResources();
  return resources;
}

absl::StatusOr<std::string> Serialize(google::protobuf::Message&& message) {
  std::string bytes;
  RETURN_IF_ERROR(WriteChunkedMessage(std::move(message), [&](std::string_view chunk) {
                    bytes += chunk;
                    return absl::OkStatus();
                  }).status());
  return bytes;
}

Call::Call(int threads)
    : context_({.threads = threads,
                .memory_bytes = ProcessResources().memory_bytes,
                .on_progress = [this](auto...) { return CheckSignals(); }}) {}

absl::Status Call::WithGil(const std::function<void()>& step) {
  if (!python_error_) {
    const nb::gil_scoped_acquire acquire;
    try {
      step();
      return absl::OkStatus();
    } catch (const std::exception&) {
      python_error_ = std::current_exception();
    }
  }
  return Cancelled("Python raised an exception");
}

absl::Status Call::CheckSignals() {
  // Getting the GIL takes 5 ms while another Python thread is busy.
  constexpr double kIntervalSeconds = 0.1;
  if (!python_error_ && SecondsSince(last_check_) < kIntervalSeconds) return absl::OkStatus();
  last_check_ = Clock::now();
  return WithGil([] {
    if (PyErr_CheckSignals() != 0) throw nb::python_error();
  });
}

}  // namespace lowrank::python
