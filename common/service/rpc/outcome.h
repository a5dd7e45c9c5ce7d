// How jobs and workers report their end in protos.
#pragma once

#include "common/base/status.h"
#include "common/base/text.h"
#include "common/service/log/flag_spelling.h"
#include "lowrank/v1/job.pb.h"
#include "lowrank/v1/worker.pb.h"

namespace lowrank {

inline bool HasEnded(const v1::Job& job) {
  return job.state() != v1::JOB_STATE_QUEUED && job.state() != v1::JOB_STATE_RUNNING;
}

// An error, whatever code a peer sent.
inline absl::Status DecodeError(int code, const std::string& message,
                                const Diagnostic& diagnostic = {}) {
  const bool known = code > 0 && code <= static_cast<int>(absl::StatusCode::kUnauthenticated);
  const auto status_code = known ? static_cast<absl::StatusCode>(code) : absl::StatusCode::kUnknown;
  if (!diagnostic.has_cause()) return {status_code, message};
  return ToStatus(status_code, diagnostic, SpellAsFlag);
}

inline v1::Failure EncodeFailure(const absl::Status& error) {
  v1::Failure failure;
  failure.set_code(static_cast<int>(error.code()));
  failure.set_message(WithFlags(error));
  *failure.mutable_diagnostic() = DiagnosticOf(error);
  return failure;
}

// The model of a job that has ended, or why there is none.
inline absl::StatusOr<v1::ModelInfo> ResultOf(const v1::Job& job) {
  if (job.state() == v1::JOB_STATE_SUCCEEDED) return job.result();
  if (job.state() == v1::JOB_STATE_CANCELLED) return Cancelled("job {} was cancelled", job.id());
  return DecodeError(job.error_code(), job.error(), job.diagnostic());
}

}  // namespace lowrank
