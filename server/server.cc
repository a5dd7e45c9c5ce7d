#include "server/server.h"

#include <cmath>
#include <future>
#include <map>

#include <grpc/grpc.h>
#include <grpcpp/ext/proto_server_reflection_plugin.h>
#include <grpcpp/health_check_service_interface.h>
#include <grpcpp/resource_quota.h>
#include <grpcpp/security/server_credentials.h>
#include <grpcpp/server.h>
#include <grpcpp/server_builder.h>

#include "common/service/rpc/channel.h"
#include "lowrank/v1/model_service.grpc.pb.h"  // No public header of gRPC's defines Service.
#include "server/coordinator/jobs/job_manager.h"
#include "server/grpc_port.h"
#include "server/services.h"
#include "server/serving/diverged_replicas.h"
#include "server/serving/projector.h"

namespace lowrank {
namespace {

// A worker keeps one call open, and may make a few more for each job.
constexpr int64_t kMaxWorkerCalls = 4 * kMaxWorkers;

void SetLimits(const ServerOptions& options, const MemoryBudget& memory,
               const AdmissionController& admission, grpc::ServerBuilder& builder) {
  // gRPC parses a request before we learn its size, so it must refuse one that would harm a small
  // server. Admission control would have refused that too, but only after the copy.
  const int64_t max_request_bytes = std::min(
      options.max_request_mib << 20, std::max(admission.memory_bytes(), memory.total() / 4));
  builder.SetMaxReceiveMessageSize(static_cast<int>(max_request_bytes));
  if (options.connection_age_seconds) {
    builder.AddChannelArgument(GRPC_ARG_MAX_CONNECTION_AGE_MS,
                               static_cast<int>(*options.connection_age_seconds * 1000));
  }
  // gRPC would widen each stream's window until a push that waits for its turn is buffered whole.
  builder.AddChannelArgument(GRPC_ARG_HTTP2_BDP_PROBE, 0);
  builder.AddChannelArgument(GRPC_ARG_HTTP2_STREAM_LOOKAHEAD_BYTES, 1 << 20);
  // Admission control counts a request once it has arrived. This caps those that are on their way.
  // gRPC enforces it by resetting any streams it likes, so one allowed request must not come near
  // it.
  const int64_t buffer_bytes = std::max(admission.memory_bytes(), 4 * max_request_bytes);
  grpc::ResourceQuota quota;
  quota.Resize(std::min(buffer_bytes, memory.total() / 2));
  quota.SetMaxThreads(static_cast<int>(4 * options.admission.max_requests +
                                       admission.max_arriving_calls() + kMaxWorkerCalls));
  builder.SetResourceQuota(quota);
}

// The parts that run jobs, which a replica lacks.
struct Coordinator {
  Coordinator(const JobOptions& options, StateDirectory& state, ModelStore& models,
              MemoryBudget& memory)
      : job_store(state),
        worker_store(state),
        jobs(options, job_store, models, pool, memory,
             options.embedded ? "" : state.JournalsPath()) {}

  void ReportTo(Metrics& metrics) {
    jobs.ReportTo(metrics);
    metrics.Watch("lowrank_workers_connected", "Workers in a session.",
                  [this] { return pool.membership()->connected.size(); });
    metrics.Watch("lowrank_workers_absent", "Known workers and groups that are not connected.",
                  [this] { return pool.membership()->absent.size(); });
  }

  JobStore job_store;
  WorkerStore worker_store;
  WorkerPool pool;
  JobManager jobs;
};

class RunningServer final : public Server {
 public:
  RunningServer(std::unique_ptr<MemoryBudget> memory, std::unique_ptr<StateDirectory> state,
                std::unique_ptr<AdmissionController> admission)
      : memory_(std::move(memory)),
        state_(std::move(state)),
        admission_(std::move(admission)),
        models_(*state_),
        cache_(models_, *memory_) {}
  ~RunningServer() override { Drain(2); }

  absl::Status CreateServices(const ServerOptions& options, Metrics& metrics) {
    if (options.follow.empty()) {
      Coordinator& coordinator = coordinator_.emplace(options.jobs, *state_, models_, *memory_);
      if (!options.jobs.embedded)
        RETURN_IF_ERROR(coordinator.pool.RememberIn(coordinator.worker_store));
      coordinator.ReportTo(metrics);
      metrics.Watch("lowrank_replicas_diverged", "Replicas with a copy of another state directory.",
                    [this] { return diverged_.count(); });
      services_["lowrank.v1.TrainingService"] =
          MakeTrainingService(*admission_, coordinator.jobs, coordinator.pool);
      services_["lowrank.v1.WorkerService"] =
          MakeWorkerService(*admission_, coordinator.jobs, coordinator.pool);
    } else {
      ASSIGN_OR_RETURN(auto channel,
                       At("--follow", Dial(options.follow, options.follow_credentials)));
      follower_ = std::make_unique<Follower>(MakeGrpcModelSource(channel), models_, cache_,
                                             *memory_, state_->path() + "/synced");
      metrics.Watch("lowrank_replica_lag_seconds", "Since the replica last matched its server.",
                    [this] { return follower_->seconds_behind(); });
    }
    projector_.emplace(cache_, follower_.get(), AvailableResources().cpus)
        .ReportTo(metrics, options.metrics_by_model);
    metrics.Watch("lowrank_memory_budget_bytes", "Memory that jobs, calls and models may reserve.",
                  [this] { return memory_->total(); });
    metrics.Watch("lowrank_memory_reserved_bytes", "Memory that they have reserved.",
                  [this] { return memory_->used(); });
    metrics.Watch("lowrank_model_versions", "Stored versions.",
                  [this] { return models_.CountVersions().value_or(0); });
    services_["lowrank.v1.ModelService"] = MakeModelService(*admission_, *state_, models_, cache_,
                                                            *memory_, follower_.get(), diverged_);
    services_["lowrank.v1.ProjectionService"] = MakeProjectionService(*admission_, *projector_);
    services_["inference.GRPCInferenceService"] = MakeInferenceService(*admission_, *projector_);
    return absl::OkStatus();
  }

  absl::Status Serve(const ServerOptions& options) {
    // Its threads can take a tenth of a second to stop, so a server without a port goes without.
    grpc::EnableDefaultHealthCheckService(!options.listen.empty());
    grpc::reflection::InitProtoReflectionServerBuilderPlugin();
    grpc::ServerBuilder builder;
    ConfigureTransport(builder);
    SetLimits(options, *memory_, *admission_, builder);
    ASSIGN_OR_RETURN(credentials_, MakeServerCredentials(options.tls));
    if (!options.listen.empty()) {
      ASSIGN_OR_RETURN(port_, GrpcPort::Bind(options.listen, credentials_, builder));
      address_ = port_->address();
    }
    std::vector<std::string> names;
    for (const auto& [name, service] : services_) {
      builder.RegisterService(service.get());
      names.push_back(name);
    }
    // Before any call, so that a watcher finds its job.
    if (coordinator_ && !options.jobs.embedded) RETURN_IF_ERROR(coordinator_->jobs.Resume());
    grpc_ = builder.BuildAndStart();
    if (!grpc_) return Internal("gRPC's server did not start");
    if (port_) {
      port_->Start(admission_->ListenerOptions(connection_limits().grpc),
                   *grpc_->GetHealthCheckService(), names, [this] { return is_ready(); });
    }
    return absl::OkStatus();
  }

  void Drain(double seconds) override {
    if (!grpc_ || std::exchange(drained_, true)) return;
    port_.reset();
    if (auto* health = grpc_->GetHealthCheckService()) health->Shutdown();
    if (coordinator_) {
      coordinator_->jobs.Stop();
      coordinator_->pool.Close();
    }
    const auto deadline =
        std::chrono::system_clock::now() + std::chrono::milliseconds(std::llround(seconds * 1000));
    // gRPC would wait to the deadline for an idle connection whose peer is not reading.
    const auto shutdown = std::async(std::launch::async, [&] { grpc_->Shutdown(deadline); });
    while (shutdown.wait_for(std::chrono::milliseconds(500)) == std::future_status::timeout) {
      if (admission_->SecondsIdle() >= 1) grpc_server_cancel_all_calls(grpc_->c_server());
    }
  }

  std::string address() const override { return address_; }
  bool is_ready() const override {
    return projector_->is_ready() && admission_->ports().unusable() == 0;
  }
  AdmissionController& admission() override { return *admission_; }
  Projector& projector() override { return *projector_; }
  ConnectionLimits connection_limits() const override {
    return ConnectionLimits::For(memory_->total());
  }

  std::optional<ServerView> view() override {
    if (!coordinator_) return std::nullopt;
    return ServerView{
        coordinator_->jobs, coordinator_->pool, models_, *state_, diverged_, *memory_};
  }

  std::shared_ptr<grpc::Channel> InProcessChannel() const override {
    return grpc_->InProcessChannel(ClientArguments());
  }

 private:
  const std::unique_ptr<MemoryBudget> memory_;
  const std::unique_ptr<StateDirectory> state_;
  const std::unique_ptr<AdmissionController> admission_;
  ModelStore models_;
  ModelCache cache_;
  DivergedReplicas diverged_;
  std::optional<Coordinator> coordinator_;
  std::unique_ptr<Follower> follower_;
  std::optional<Projector> projector_;
  std::map<std::string, ServicePtr> services_;
  std::shared_ptr<grpc::ServerCredentials> credentials_;
  std::unique_ptr<grpc::Server> grpc_;
  std::unique_ptr<GrpcPort> port_;  // Null for a server in this process only.
  std::string address_;
  bool drained_ = false;
};

}  // namespace

absl::Status CheckExposure(const std::string& address, const ServerOptions& options) {
  if (address.empty() || IsLoopback(address) || options.insecure) return absl::OkStatus();
  const bool has_tls = !options.tls.cert_file.empty();
  if (has_tls && !(options.admission.access_file.empty() && options.tls.client_ca_file.empty()))
    return absl::OkStatus();
  return InvalidArgument(
      "{} is open to other hosts, {}; give --tls-cert and --tls-key with --access-file or "
      "--tls-client-ca, or else --insecure",
      address, has_tls ? "and anyone could call" : "and calls would be plain text");
}

absl::StatusOr<std::unique_ptr<Server>> Server::Start(const ServerOptions& options,
                                                      Metrics& metrics) {
  RETURN_IF_ERROR(CheckExposure(options.listen, options));
  auto memory = std::make_unique<MemoryBudget>(
      options.budget_bytes.value_or(AvailableResources().memory_bytes));
  ASSIGN_OR_RETURN(auto admission,
                   AdmissionController::Open(options.admission, kMaxWorkerCalls, *memory, metrics));
  ASSIGN_OR_RETURN(std::string directory,
                   options.state_dir.empty() ? DefaultStateDirectory() : options.state_dir);
  // A replica deletes what its server lacks, so it must never open a server's own registry.
  if (!options.follow.empty()) directory += "/replica";
  ASSIGN_OR_RETURN(auto state, StateDirectory::Open(directory));
  if (!options.jobs.embedded) RETURN_IF_ERROR(state->ClaimForServer());
  auto server =
      std::make_unique<RunningServer>(std::move(memory), std::move(state), std::move(admission));
  RETURN_IF_ERROR(server->CreateServices(options, metrics));
  RETURN_IF_ERROR(server->Serve(options));
  return server;
}

}  // namespace lowrank
