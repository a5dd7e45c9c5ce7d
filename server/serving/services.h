// The gRPC faces of the models. Each handler only translates.
#pragma once

#include <memory>

namespace grpc {
class Service;
}

namespace lowrank {

class Door;
class Follower;
class ModelStore;
class Projector;
class StateDirectory;

// `follower` is null unless this is a replica.
std::unique_ptr<grpc::Service> MakeModelService(Door& door, StateDirectory& state,
                                                ModelStore& store, Follower* follower);
std::unique_ptr<grpc::Service> MakeProjectionService(Door& door, Projector& projector);
// The Open Inference Protocol.
std::unique_ptr<grpc::Service> MakeInferenceService(Door& door, Projector& projector);

}  // namespace lowrank
