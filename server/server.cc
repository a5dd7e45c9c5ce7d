#include "server/server.h"

#include <array>

#include <grpcpp/ext/proto_server_reflection_plugin.h>
#include <grpcpp/health_check_service_interface.h>
#include <grpcpp/impl/service_type.h>
#include <grpcpp/security/server_credentials.h>
#include <grpcpp/server.h>
#include <grpcpp/server_builder.h>

#include "common/base/text.h"
#include "common/rpc/channel.h"
#include "server/jobs/job_manager.h"
#include "server/jobs/services.h"
#include "server/serving/services.h"

namespace lowrank {
namespace {

class RunningServer final : public Server {
 public:
  RunningServer(std::unique_ptr<StateDirectory> state, const JobOptions& options)
      : state_(std::move(state)),
        job_store_(*state_),
        model_store_(*state_),
        jobs_(options, job_store_, model_store_, pool_),
        services_{{{"lowrank.v1.TrainingService", MakeTrainingService(jobs_, pool_)},
                   {"lowrank.v1.WorkerService", MakeWorkerService(jobs_, pool_)},
                   {"lowrank.v1.ModelService", MakeModelService(model_store_)},
                   {"lowrank.v1.ProjectionService", MakeProjectionService(model_store_)}}} {}

  ~RunningServer() override {
    if (!grpc_) return;
    grpc_->GetHealthCheckService()->Shutdown();
    jobs_.Stop();
    pool_.Close();
    grpc_->Shutdown(std::chrono::system_clock::now() + std::chrono::seconds(2));
  }

  absl::Status Serve(const std::string& listen) {
    grpc::EnableDefaultHealthCheckService(true);
    grpc::reflection::InitProtoReflectionServerBuilderPlugin();
    grpc::ServerBuilder builder;
    ConfigureTransport(builder);
    int port = 0;
    if (!listen.empty()) builder.AddListeningPort(listen, grpc::InsecureServerCredentials(), &port);
    for (const auto& [name, service] : services_) builder.RegisterService(service.get());
    grpc_ = builder.BuildAndStart();
    if (!grpc_) {
      return Unavailable(
          "cannot listen on {}: the port is in use, or the host is not this one; give another "
          "--listen",
          listen);
    }
    for (const auto& [name, service] : services_) {
      grpc_->GetHealthCheckService()->SetServingStatus(name, true);
    }
    address_ = fmt::format("{}:{}", listen.substr(0, listen.rfind(':')), port);
    return absl::OkStatus();
  }

  std::string address() const override { return address_; }

  std::shared_ptr<grpc::Channel> InProcessChannel() const override {
    return grpc_->InProcessChannel(ClientArguments());
  }

 private:
  std::unique_ptr<StateDirectory> state_;
  JobStore job_store_;
  ModelStore model_store_;
  WorkerPool pool_;
  JobManager jobs_;
  std::array<std::pair<const char*, std::unique_ptr<grpc::Service>>, 4> services_;
  std::unique_ptr<grpc::Server> grpc_;
  std::string address_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<Server>> Server::Start(const ServerOptions& options) {
  ASSIGN_OR_RETURN(const std::string directory,
                   options.state_dir.empty() ? DefaultStateDirectory() : options.state_dir);
  ASSIGN_OR_RETURN(auto state, StateDirectory::Open(directory));
  auto server = std::make_unique<RunningServer>(std::move(state), options.jobs);
  RETURN_IF_ERROR(server->Serve(options.listen));
  return server;
}

}  // namespace lowrank
