// The gRPC faces of the models. Each handler only translates.
#pragma once

#include <memory>

namespace grpc {
class Service;
}

namespace lowrank {

class AdmissionController;
class Follower;
class ModelStore;
class Projector;
class StateDirectory;

// `follower` is null unless this is a replica.
std::unique_ptr<grpc::Service> MakeModelService(AdmissionController& admission,
                                                StateDirectory& state, ModelStore& store,
                                                Follower* follower);
std::unique_ptr<grpc::Service> MakeProjectionService(AdmissionController& admission,
                                                     Projector& projector);
// The Open Inference Protocol.
std::unique_ptr<grpc::Service> MakeInferenceService(AdmissionController& admission,
                                                    Projector& projector);

}  // namespace lowrank
