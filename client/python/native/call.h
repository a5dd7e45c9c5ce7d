// What every call from Python needs: the GIL released, Ctrl-C noticed, and errors as exceptions.
#pragma once

#include <exception>
#include <functional>
#include <string>
#include <string_view>
#include <type_traits>

#include <nanobind/nanobind.h>

#include "common/base/clock.h"
#include "common/base/resources.h"
#include "common/core/context/execution_context.h"

namespace google::protobuf {
class Message;
}

namespace lowrank::python {

namespace nb = nanobind;

// Becomes core.Error, whose arguments are the code, the message and the serialised Diagnostic.
struct StatusError {
  absl::Status status;
};

inline void Check(const absl::Status& status) {
  if (!status.ok()) throw StatusError{status};
}

template <typename T>
T Check(absl::StatusOr<T> result) {
  Check(result.status());
  return *std::move(result);
}

// Read once, since the cgroup's files take longer than a small fit.
const Resources& ProcessResources();

inline std::string_view ViewOf(const nb::bytes& bytes) { return {bytes.c_str(), bytes.size()}; }
inline nb::bytes ToBytes(std::string_view bytes) { return nb::bytes(bytes.data(), bytes.size()); }

// Models, passes and summaries cross to Python as chunked messages, which have no limit of size.
absl::StatusOr<std::string> Serialize(google::protobuf::Message&& message);

// One call's threads, which end with it. So a process may fork between calls.
class Call {
 public:
  explicit Call(int threads);
  Call(const Call&) = delete;

  const ExecutionContext& context() const { return context_; }

  // Runs `work` without the GIL, and gives its value or throws its error.
  template <typename Work>
  auto Run(Work work) {
    std::invoke_result_t<Work> result;
    {
      const nb::gil_scoped_release release;
      result = WithinMemory(work);
    }
    if (python_error_) std::rethrow_exception(python_error_);
    return Check(std::move(result));
  }

  // For `work`, on the calling thread. An exception cancels the work, and Run then raises it.
  absl::Status WithGil(const std::function<void()>& step);

 private:
  absl::Status CheckSignals();

  const ExecutionContext context_;
  Clock::time_point last_check_ = Clock::now();
  std::exception_ptr python_error_;
};

}  // namespace lowrank::python
