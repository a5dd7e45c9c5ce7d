#pragma once

namespace lowrank {

// Sends what gRPC logs to our own log, and so nowhere if that has not been started.
void CaptureGrpcLog();

}  // namespace lowrank
