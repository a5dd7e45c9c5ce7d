// The gRPC faces of the job manager. Each handler only translates.
#pragma once

#include <memory>

namespace grpc {
class Service;
}

namespace lowrank {

class JobManager;
class WorkerPool;

std::unique_ptr<grpc::Service> MakeTrainingService(JobManager& jobs, const WorkerPool& pool);
std::unique_ptr<grpc::Service> MakeWorkerService(JobManager& jobs, WorkerPool& pool);

}  // namespace lowrank
