// The server's gRPC services. Their handlers only translate between messages and other classes.
#pragma once

#include <memory>

namespace grpc {
class Service;
}

namespace lowrank {

class AdmissionController;
class DivergedReplicas;
class Follower;
class JobManager;
class MemoryBudget;
class ModelCache;
class ModelStore;
class Projector;
class StateDirectory;
class WorkerPool;

using ServicePtr = std::unique_ptr<grpc::Service>;

ServicePtr MakeTrainingService(AdmissionController& admission, JobManager& jobs, WorkerPool& pool);
ServicePtr MakeWorkerService(AdmissionController& admission, JobManager& jobs, WorkerPool& pool);
// `follower` is null unless this is a replica.
ServicePtr MakeModelService(AdmissionController& admission, StateDirectory& state,
                            ModelStore& store, ModelCache& cache, MemoryBudget& memory,
                            Follower* follower, DivergedReplicas& diverged);
ServicePtr MakeProjectionService(AdmissionController& admission, Projector& projector);
// The Open Inference Protocol.
ServicePtr MakeInferenceService(AdmissionController& admission, Projector& projector);

}  // namespace lowrank
