#include "common/io/storage/posix.h"

#include <cerrno>

#include "tests/support/status_matchers.h"

namespace lowrank {
namespace {

absl::StatusCode CodeForErrno(int error) {
  errno = error;
  return ErrnoError("write").code();
}

TEST(ErrnoErrorTest, NoFaultOfAFileReadsAsAFaultOfTheConnection) {
  using enum absl::StatusCode;
  for (int error = 1; error <= EHWPOISON; ++error) {
    EXPECT_THAT(CodeForErrno(error),
                testing::Not(testing::AnyOf(kOk, kUnknown, kUnavailable, kCancelled, kAborted,
                                            kDeadlineExceeded, kUnimplemented)))
        << error;
  }
  for (const int error : {ENOSPC, EDQUOT, EFBIG, EMFILE})
    EXPECT_EQ(CodeForErrno(error), kResourceExhausted) << error;
  EXPECT_EQ(CodeForErrno(EROFS), kFailedPrecondition);
  EXPECT_EQ(CodeForErrno(ENOENT), kNotFound);
}

}  // namespace
}  // namespace lowrank
