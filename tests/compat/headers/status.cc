#include "common/base/status.h"

#include <cassert>

using namespace lowrank;

namespace {

absl::StatusOr<int> Sum(const absl::Status& first, const absl::StatusOr<int>& term) {
  RETURN_IF_ERROR(first);
  LOWRANK_RETURN_IF_ERROR(LOWRANK_UNIQUE(own), first);
  ASSIGN_OR_RETURN(const int a, term);
  LOWRANK_ASSIGN_OR_RETURN(LOWRANK_JOIN_TOKENS(re, sult), const int b, term);
  return a + b;
}

}  // namespace

void UseStatus() {
  assert(absl::IsAborted(Aborted("x")));
  assert(absl::IsAlreadyExists(AlreadyExists("x")));
  assert(absl::IsCancelled(Cancelled("x")));
  assert(absl::IsDataLoss(DataLoss("x")));
  assert(absl::IsDeadlineExceeded(DeadlineExceeded("x")));
  assert(absl::IsFailedPrecondition(FailedPrecondition("x")));
  assert(absl::IsInternal(Internal("x")));
  assert(absl::IsInvalidArgument(InvalidArgument("x")));
  assert(absl::IsNotFound(NotFound("x")));
  assert(absl::IsPermissionDenied(PermissionDenied("x")));
  assert(absl::IsResourceExhausted(ResourceExhausted("x")));
  assert(absl::IsUnauthenticated(Unauthenticated("x")));
  assert(absl::IsUnavailable(Unavailable("x")));

  const absl::Status error = ErrorFactory<absl::StatusCode::kOutOfRange>()("k is {}", 3);
  assert(MessageOf(At("here", error)) == "here: k is 3");
  assert(MessageOf(At("here", Sum(error, 1)).status()) == "here: k is 3");
  assert(Sum(absl::OkStatus(), error).status() == error);
  assert(Sum(absl::OkStatus(), 2).value() == 4);
  assert(absl::IsResourceExhausted(WithinMemory([]() -> absl::Status { throw std::bad_alloc(); })));
}
