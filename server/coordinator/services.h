// The gRPC faces of the job manager. Each handler only translates.
#pragma once

#include <memory>

namespace grpc {
class Service;
}

namespace lowrank {

class AdmissionController;
class JobManager;
class WorkerPool;

std::unique_ptr<grpc::Service> MakeTrainingService(AdmissionController& admission, JobManager& jobs,
                                                   WorkerPool& pool);
std::unique_ptr<grpc::Service> MakeWorkerService(AdmissionController& admission, JobManager& jobs,
                                                 WorkerPool& pool);

}  // namespace lowrank
