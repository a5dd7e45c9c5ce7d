// The gRPC faces of the models. Each handler only translates.
#pragma once

#include <memory>

namespace grpc {
class Service;
}

namespace lowrank {

class ModelStore;

std::unique_ptr<grpc::Service> MakeModelService(ModelStore& store);
std::unique_ptr<grpc::Service> MakeProjectionService(const ModelStore& store);

}  // namespace lowrank
