// Turns the first SIGINT or SIGTERM into a request to stop. The second ends the process.
#pragma once

namespace lowrank {

void CatchStopSignals();
bool StopSignalled();
void WaitForStopSignal();

}  // namespace lowrank
