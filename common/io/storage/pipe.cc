#include "common/io/storage/pipe.h"

namespace lowrank {

absl::StatusOr<size_t> Pipe::ReadSome(int64_t position, std::span<char> out) {
  constexpr int64_t kMaxKept = int64_t{32} << 20;
  const std::lock_guard lock(mutex_);
  if (position < std::ssize(head_)) return head_.copy(out.data(), out.size(), position);
  if (position != consumed_)
    return FailedPrecondition("a pipe cannot be read a second time; save the rows to a file");
  ASSIGN_OR_RETURN(const size_t count, file_.ReadSome(out));
  consumed_ += static_cast<int64_t>(count);
  if (consumed_ <= kMaxKept) head_.append(out.data(), count);
  return count;
}

}  // namespace lowrank
