// How the programs answer the signals that ask them to stop.
#pragma once

#include <csignal>
#include <initializer_list>

namespace lowrank {

// Lets those signals end process 1 too, which ignores them unless it has a handler.
void ObeySignalsAsInit();

// Turns the first of each of these into a request to stop. The second ends the process.
void CatchStopSignals(std::initializer_list<int> signals = {SIGINT, SIGTERM});
bool StopSignalled();
void WaitForStopSignal();

}  // namespace lowrank
