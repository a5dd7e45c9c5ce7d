#include "common/base/signals.h"

#include <unistd.h>

#include <atomic>
#include <chrono>
#include <thread>

namespace lowrank {
namespace {

// A handler can reach only static storage. Blocking the signals and waiting for them instead would
// miss the threads that OpenBLAS starts before main.
std::atomic<bool> stop_signalled = false;

// Does what the signal would by default. The kernel spares process 1 that, as in a container.
void EndBySignal(int signal) {
  constexpr int kShellsOffset = 128;
  struct sigaction action = {};
  action.sa_handler = SIG_DFL;
  sigaction(signal, &action, nullptr);
  raise(signal);
  _exit(kShellsOffset + signal);
}

void HandleSignals(std::initializer_list<int> signals, void (*handler)(int)) {
  struct sigaction action = {};
  action.sa_handler = handler;
  action.sa_flags = SA_RESTART | SA_NODEFER;
  for (const int signal : signals) sigaction(signal, &action, nullptr);
}

}  // namespace

void ObeySignalsAsInit() {
  if (getpid() == 1) HandleSignals({SIGHUP, SIGINT, SIGQUIT, SIGTERM}, EndBySignal);
}

void CatchStopSignals(std::initializer_list<int> signals) {
  HandleSignals(signals, [](int signal) {
    stop_signalled = true;
    HandleSignals({signal}, EndBySignal);
  });
}

bool StopSignalled() { return stop_signalled; }

void WaitForStopSignal() {
  while (!stop_signalled) std::this_thread::sleep_for(std::chrono::milliseconds(50));
}

}  // namespace lowrank
