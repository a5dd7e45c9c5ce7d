#pragma once

#include <system_error>
#include <thread>

#include "common/base/resources.h"
#include "common/base/status.h"

namespace lowrank {

// Runs `work` so that it yields the cores to projections, and waits for its Status or StatusOr.
// That takes a new thread, since a thread cannot get its priority back.
template <typename Work>
auto AtLowPriority(Work work) -> decltype(work()) {
  decltype(work()) result;
  try {
    const std::jthread thread([&] {
      LowerThreadPriority();
      result = WithinMemory(work);
    });
  } catch (const std::system_error&) {
    return Unavailable("the server cannot start a thread; try again soon");
  }
  return result;
}

}  // namespace lowrank
