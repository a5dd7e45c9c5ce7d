#include "common/core/model/axes.h"
#include "common/core/model/model_check.h"
#include "common/core/model/model_info.h"
#include "common/service/log/log.h"
#include "common/service/rpc/chunks.h"
#include "lowrank/v1/model_service.grpc.pb.h"
#include "server/access/calls.h"
#include "server/registry/backup.h"
#include "server/registry/model_store.h"
#include "server/services.h"
#include "server/serving/diverged_replicas.h"
#include "server/serving/follower.h"
#include "server/serving/model_list.h"

namespace lowrank {
namespace {

absl::Status AddLoadings(const v1::Model& model, int64_t count, v1::GetModelResponse& response) {
  constexpr int64_t kMaxEntries = 1'000'000;
  ASSIGN_OR_RETURN(const Axes axes, Axes::Of(model, Axes::Kind::kLoadings));
  const int64_t max_count = std::max<int64_t>(1, kMaxEntries / axes.directions.rows());
  if (std::min(count, axes.directions.cols()) > max_count)
    return ResourceExhausted(
        "a reply holds {} of each component; ask for fewer, or export the model",
        Counted(max_count, "loading"));
  for (const auto& direction : axes.directions.rowwise()) {
    v1::Loadings& loadings = *response.add_loadings();
    for (const int64_t place : LargestEntries(direction, count)) {
      loadings.add_columns(axes.columns[place]);
      loadings.add_values(direction[place]);
    }
  }
  return absl::OkStatus();
}

std::string DescribeMove(const v1::SetAliasResponse& moved) {
  const int64_t from = moved.previous_version();
  if (from == 0 || from == moved.version()) return from == 0 ? "a promotion" : "no change";
  return fmt::format("a {} from version {}", moved.version() > from ? "promotion" : "rollback",
                     from);
}

absl::StatusOr<v1::Model> Receive(const ChunkSource& source, CallContext& call) {
  absl::Status reserved;
  v1::Model model;
  const auto within_memory = [&]() -> absl::StatusOr<std::string_view> {
    ASSIGN_OR_RETURN(const std::string_view chunk, source());
    const int64_t bytes = 2 * std::ssize(chunk);  // Checking it makes a copy.
    reserved = call.CheckFits(bytes).ok()
                   ? call.Reserve(bytes)
                   : ResourceExhausted(
                         "the model is too large for the memory that calls share; raise the "
                         "server's --request-memory-mib");
    RETURN_IF_ERROR(reserved);
    return chunk;
  };
  absl::Status usable = ReadChunkedMessage(within_memory, model).status();
  RETURN_IF_ERROR(reserved);
  if (usable.ok()) usable = CheckModel(model);
  if (!usable.ok())
    return InvalidArgument("it is not a usable .lowrank file: {}; export it again", usable);
  return model;
}

class ModelService final : public v1::ModelService::StreamedService {
 public:
  ModelService(AdmissionController& admission, StateDirectory& state, ModelStore& store,
               ModelCache& cache, MemoryBudget& memory, Follower* follower,
               DivergedReplicas& diverged)
      : admission_(admission),
        state_(state),
        store_(store),
        cache_(cache),
        memory_(memory),
        follower_(follower),
        diverged_(diverged) {}

  LOWRANK_UNARY_RPC(v1, GetModel) {
    ASSIGN_OR_RETURN(const ModelRef ref, ModelRef::Parse(request.model()));
    if (request.loadings() < 0)
      return InvalidArgument("loadings is {}; it must be 0 or more", request.loadings());
    if (!request.with_files() && request.loadings() == 0) {
      ASSIGN_OR_RETURN(*response.mutable_info(),
                       ReadFresh(follower_, ref, [&] { return store_.GetInfo(ref); }));
      return absl::OkStatus();
    }
    const auto trim = [&](v1::Model& model) {
      model.clear_summary();
      model.clear_partitions();
      if (request.loadings() == 0) model.clear_stages();
    };
    MemoryWaiter memory = WaiterFor("reading " + ref.ToString(), call);
    // The axes are a copy, and rotating them makes another.
    const LoadOptions options{.trim = trim, .reserve = memory.reserver(), .tensor_copies = 3};
    const auto load = [&] { return store_.Load(ref, options); };
    ASSIGN_OR_RETURN(v1::Model model, ReadFresh(follower_, ref, [&] { return memory.Run(load); }));
    if (request.loadings() > 0 && HasLoadings(model.info()))
      RETURN_IF_ERROR(AddLoadings(model, request.loadings(), response));
    if (request.with_files()) response.mutable_files()->Swap(model.mutable_files());
    response.mutable_info()->Swap(model.mutable_info());
    return absl::OkStatus();
  }

  LOWRANK_LOW_PRIORITY_RPC(v1, ListModels) {
    if (follower_ != nullptr && !follower_->has_synced()) RETURN_IF_ERROR(follower_->CatchUp());
    ASSIGN_OR_RETURN(response, ListModelsPage(store_, request));
    if (request.has_copied_registry() && request.copied_registry() != response.registry())
      diverged_.Note(context.peer());
    response.set_has_diverged_replicas(diverged_.count() > 0);
    return absl::OkStatus();
  }

  LOWRANK_UNARY_RPC(v1, DeleteModel) {
    RETURN_IF_ERROR(RefuseOnReplica());
    ASSIGN_OR_RETURN(const ModelRef ref, ModelRef::Parse(request.model()));
    if (!ref.version) return InvalidArgument("name the version to delete, as in {}:1", ref.name);
    const std::string caller = DescribeCaller(context);
    RETURN_IF_ERROR(store_.Delete(ref.name, *ref.version, caller));
    LogInfo(fmt::format("deleted {}, for {}", ref.ToString(), caller));
    return absl::OkStatus();
  }

  LOWRANK_UNARY_RPC(v1, PruneModel) {
    RETURN_IF_ERROR(RefuseOnReplica());
    const std::string caller = DescribeCaller(context);
    ASSIGN_OR_RETURN(response, store_.Prune(request, caller));
    if (request.dry_run()) return absl::OkStatus();
    for (const int64_t version : response.deleted())
      LogInfo(fmt::format("deleted {}:{}, for {}", request.name(), version, caller));
    LogInfo(fmt::format("pruned {} of {}", Counted(response.deleted_size(), "version"),
                        request.name()));
    return absl::OkStatus();
  }

  LOWRANK_UNARY_RPC(v1, SetAlias) {
    RETURN_IF_ERROR(RefuseOnReplica());
    ASSIGN_OR_RETURN(const ModelRef ref, ModelRef::Parse(request.model()));
    std::optional<int64_t> expected;
    if (request.has_expected_version()) expected = request.expected_version();
    if (!request.alias().empty()) cache_.Preload(ref, {.name = ref.name, .alias = request.alias()});
    const std::string caller = DescribeCaller(context);
    ASSIGN_OR_RETURN(response, store_.SetAlias(ref, request.alias(), expected, caller));
    LogInfo(fmt::format("{}@{} is now version {}: {}, for {}", ref.name, request.alias(),
                        response.version(), DescribeMove(response), caller));
    return absl::OkStatus();
  }

  LOWRANK_UNARY_RPC(v1, DeleteAlias) {
    RETURN_IF_ERROR(RefuseOnReplica());
    ASSIGN_OR_RETURN(const ModelRef ref, ModelRef::Parse(request.model()));
    const std::string caller = DescribeCaller(context);
    ASSIGN_OR_RETURN(const int64_t previous, store_.DeleteAlias(ref, caller));
    response.set_previous_version(previous);
    LogInfo(fmt::format("deleted the alias {} of version {}, for {}", ref.ToString(), previous,
                        caller));
    return absl::OkStatus();
  }

  LOWRANK_UNARY_RPC(v1, ListModelEvents) {
    RETURN_IF_ERROR(RefuseOnReplica());
    ASSIGN_OR_RETURN(response, ListEventsPage(state_.model_reader(), request));
    return absl::OkStatus();
  }

  LOWRANK_UPLOAD_RPC(v1, ImportModel) {
    RETURN_IF_ERROR(RefuseOnReplica());
    ASSIGN_OR_RETURN(v1::Model model, Receive(StreamSource(stream, request), call));
    v1::ModelInfo& info = *model.mutable_info();
    info.mutable_lineage()->set_imported_from(VersionName(info));
    info.clear_job_id();
    if (!request.name().empty()) info.set_name(request.name());
    ASSIGN_OR_RETURN(
        *response.mutable_info(),
        store_.Publish(std::move(model), [](const v1::ModelInfo&) { return absl::OkStatus(); }));
    LogInfo("imported " + VersionName(response.info()));
    return absl::OkStatus();
  }

  LOWRANK_STREAMING_RPC(v1, ExportModel) {
    ASSIGN_OR_RETURN(const ModelRef ref, ModelRef::Parse(request.model()));
    const auto trim = [&](v1::Model& model) {
      if (!request.without_summary() || !model.has_summary()) return;
      model.clear_partitions();
      model.mutable_summary()->clear_spread();
      model.mutable_summary()->clear_float32_mass();
      model.mutable_summary()->clear_quantization_steps();
    };
    MemoryWaiter memory = WaiterFor("exporting " + ref.ToString(), call);
    const LoadOptions options{
        .trim = trim, .reserve = memory.reserver(), .copy_to = StreamSink(stream, response)};
    const auto send = [&] { return store_.Export(ref, options); };
    return ReadFresh(follower_, ref, [&] { return memory.Run(send); }).status();
  }

  LOWRANK_STREAMING_RPC(v1, Backup) {
    RETURN_IF_ERROR(RefuseOnReplica());
    // A scheduled backup would push out the ones that hold the lost models.
    if (diverged_.count() > 0) return FailedPrecondition("{}", DivergedReplicas::kAdvice);
    ASSIGN_OR_RETURN(const int64_t bytes, BytesToCopyState(state_));
    MemoryWaiter memory = WaiterFor("the backup", call);
    RETURN_IF_ERROR(memory.Run([&] { return memory.Reserve(bytes); }));
    return CopyState(state_, [&](const v1::BackupResponse& part) {
      return stream.Write(part) ? call.Check() : Cancelled("the stream was closed");
    });
  }

 private:
  MemoryWaiter WaiterFor(std::string work, CallContext& call) {
    return {memory_, {.work = std::move(work), .max_wait_seconds = 30, .check = [&call] {
                        return call.Check();
                      }}};
  }

  absl::Status RefuseOnReplica() const {
    if (follower_ == nullptr) return absl::OkStatus();
    return FailedPrecondition("this is a replica; ask the server that it follows");
  }

  AdmissionController& admission_;
  StateDirectory& state_;
  ModelStore& store_;
  ModelCache& cache_;
  MemoryBudget& memory_;
  Follower* const follower_;
  DivergedReplicas& diverged_;
};

}  // namespace

ServicePtr MakeModelService(AdmissionController& admission, StateDirectory& state,
                            ModelStore& store, ModelCache& cache, MemoryBudget& memory,
                            Follower* follower, DivergedReplicas& diverged) {
  return std::make_unique<ModelService>(admission, state, store, cache, memory, follower, diverged);
}

}  // namespace lowrank
