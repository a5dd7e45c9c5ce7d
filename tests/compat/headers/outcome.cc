#include "common/codec/outcome.h"

#include <cassert>

using namespace lowrank;

void UseOutcome() {
  const v1::Failure failure = EncodeFailure(NotFound("no file"));
  assert(DecodeError(failure.code(), failure.message()) == NotFound("no file"));
  v1::Job job;
  job.set_state(v1::JOB_STATE_CANCELLED);
  assert(HasEnded(job) && absl::IsCancelled(ResultOf(job).status()));
}
