#include "server/serving/follower.h"

#include <algorithm>
#include <map>

#include <grpcpp/channel.h>

#include "common/io/storage/local_file_system.h"
#include "common/service/log/flag_spelling.h"
#include "common/service/log/log.h"
#include "common/service/rpc/chunks.h"
#include "lowrank/v1/model_service.grpc.pb.h"

namespace lowrank {

// The calls to the server, and what is known of it between them.
class Follower::Sync {
 public:
  Sync(const std::shared_ptr<grpc::Channel>& server, ModelStore& store, std::string mark,
       std::stop_token stop)
      : stub_(v1::ModelService::NewStub(server)),
        store_(store),
        mark_(std::move(mark)),
        stop_(std::move(stop)) {}

  // Copies before it deletes, so that no model is ever missing.
  absl::Status Run(const std::vector<ModelRef>& damaged) {
    ASSIGN_OR_RETURN(const v1::ListModelsResponse first, Page("", 1));
    const std::string registry = std::to_string(first.registry());
    const absl::StatusOr<std::string> followed = ReadSmallFile(mark_);
    if (followed.ok() && *followed != registry) {
      return FailedPrecondition(
          "it has another state directory than the one that this replica copied; restore the "
          "server's, or empty the replica's to follow the new one");
    }
    for (const ModelRef& ref : damaged) Repair(ref);
    if (first.revision() == revision_) return absl::OkStatus();
    ASSIGN_OR_RETURN(const Versions theirs, ServersVersions());
    ASSIGN_OR_RETURN(const Versions ours, OwnVersions());
    bool is_stale = false;
    for (const auto& [version, info] : theirs) {
      if (ours.contains(version) &&
          ours.at(version).create_time_unix_ms() == info.create_time_unix_ms())
        continue;
      const absl::Status copied = Copy({version.first, version.second});
      is_stale |= absl::IsNotFound(copied);
      if (absl::IsDataLoss(copied)) {
        // Leaving it out would make the model's name mean an older version.
        LogWarning("cannot copy a version: " + WithFlags(copied));
        RETURN_IF_ERROR(store_.MirrorDamaged(info));
      } else if (!absl::IsNotFound(copied)) {
        RETURN_IF_ERROR(copied);
      }
    }
    if (is_stale) return Aborted("a version was deleted meanwhile");
    // A list of several pages may have missed both a new version and the one that it replaced.
    ASSIGN_OR_RETURN(const v1::ListModelsResponse last, Page("", 1));
    const bool is_settled = last.revision() == first.revision();
    std::vector<v1::ModelInfo> aliased;
    for (const auto& [version, info] : theirs) {
      if (!info.aliases().empty()) aliased.push_back(info);
    }
    RETURN_IF_ERROR(store_.MirrorAliases(aliased, is_settled));
    for (const auto& [version, info] : ours) {
      const auto same_name = theirs.lower_bound({version.first, INT64_MAX});
      const bool has_others = same_name != theirs.end() && same_name->first.first == version.first;
      if (theirs.contains(version) || (!is_settled && (!has_others || !info.aliases().empty())))
        continue;
      RETURN_IF_ERROR(store_.Delete(version.first, version.second));
      LogInfo(fmt::format("deleted {}:{}, which the server no longer has", version.first,
                          version.second));
    }
    if (!followed.ok()) RETURN_IF_ERROR(WriteWholeFile(mark_, registry));
    revision_ = first.revision();
    return absl::OkStatus();
  }

 private:
  // A restored server may give a number again, so times of creation are compared too. The newest
  // come first, so that a model's name never goes back to an older version while they are copied.
  using Versions = std::map<std::pair<std::string, int64_t>, v1::ModelInfo, std::greater<>>;

  static void Note(const v1::ModelInfo& info, Versions& versions) {
    versions[{info.name(), info.version()}] = info;
  }

  absl::StatusOr<v1::ListModelsResponse> Page(const std::string& token, int32_t size) {
    v1::ListModelsRequest request;
    request.set_page_token(token);
    request.set_page_size(size);
    grpc::ClientContext context;
    context.set_deadline(std::chrono::system_clock::now() + std::chrono::seconds(10));
    const std::stop_callback on_stop(stop_, [&] { context.TryCancel(); });
    v1::ListModelsResponse page;
    RETURN_IF_ERROR(FromGrpc(stub_->ListModels(&context, request, &page)));
    return page;
  }

  absl::StatusOr<Versions> ServersVersions() {
    Versions versions;
    v1::ListModelsResponse page;
    do {
      ASSIGN_OR_RETURN(page, Page(page.next_page_token(), INT32_MAX));
      for (const v1::ModelInfo& info : page.models()) Note(info, versions);
    } while (!page.next_page_token().empty());
    return versions;
  }

  absl::StatusOr<Versions> OwnVersions() const {
    Versions versions;
    ASSIGN_OR_RETURN(const auto infos, store_.List("", {}, INT64_MAX));
    for (const v1::ModelInfo& info : infos) Note(info, versions);
    return versions;
  }

  absl::Status Copy(const ModelRef& version) {
    v1::ExportModelRequest request;
    request.set_model(version.ToString());
    grpc::ClientContext context;
    const std::stop_callback on_stop(stop_, [&] { context.TryCancel(); });
    v1::Model model;
    RETURN_IF_ERROR(
        Download<v1::ExportModelResponse>(context, *stub_->ExportModel(&context, request), model));
    return store_.Mirror(std::move(model));
  }

  void Repair(const ModelRef& ref) {
    const absl::StatusOr<StoredVersion> stored = store_.Resolve(ref);
    if (!stored.ok()) return;
    const ModelRef version{ref.name, stored->version};
    if (Copy(version).ok())
      LogInfo(fmt::format("copied {} again, as it was damaged", version.ToString()));
  }

  const std::unique_ptr<v1::ModelService::Stub> stub_;
  ModelStore& store_;
  const std::string mark_;
  const std::stop_token stop_;
  std::optional<uint64_t> revision_;  // The server's, when the store last matched it.
};

Follower::Follower(std::shared_ptr<grpc::Channel> server, ModelStore& store,
                   MemoryBudget& /*memory*/, std::string synced_mark)
    : server_(std::move(server)),
      store_(store),
      synced_mark_(std::move(synced_mark)),
      has_synced_(LocalFiles()->Exists(synced_mark_)),
      thread_([this](const std::stop_token& stop) { KeepFollowing(stop); }) {}

void Follower::KeepFollowing(const std::stop_token& stop) {
  Sync sync(server_, store_, synced_mark_, stop);
  absl::StatusCode last_outcome = absl::StatusCode::kUnknown;
  // A change under the lock makes the wait below check its condition again.
  const std::stop_callback wake(stop, [this] {
    const absl::MutexLock lock(&mutex_);
    ++asked_;
  });
  const auto is_due = [&]() ABSL_SHARED_LOCKS_REQUIRED(mutex_) {
    return asked_ > answered_ || stop.stop_requested();
  };
  while (!stop.stop_requested()) {
    mutex_.Lock();
    const int64_t answering = asked_;
    const std::vector<ModelRef> damaged = std::exchange(damaged_, {});
    mutex_.Unlock();
    const absl::Status synced = WithinMemory([&] { return sync.Run(damaged); });
    if (absl::IsAborted(synced)) continue;
    const absl::MutexLock lock(&mutex_);
    if (synced.ok()) {
      has_synced_ = true;
      last_sync_ = Clock::now();
    }
    if (std::exchange(last_outcome, synced.code()) != synced.code() && !stop.stop_requested()) {
      synced.ok()
          ? LogInfo("in step with the server")
          : LogWarning("cannot follow the server, and will keep trying: " + WithFlags(synced));
    }
    answered_ = answering;
    mutex_.AwaitWithTimeout(absl::Condition(&is_due), absl::Seconds(1));
  }
}

bool Follower::has_synced() const {
  const absl::MutexLock lock(&mutex_);
  return has_synced_;
}

double Follower::seconds_behind() const {
  const absl::MutexLock lock(&mutex_);
  return SecondsSince(last_sync_);
}

absl::Status Follower::CatchUp(const std::optional<ModelRef>& damaged) {
  const absl::MutexLock lock(&mutex_);
  const auto is_same = [&](const ModelRef& ref) { return ref.ToString() == damaged->ToString(); };
  if (damaged && std::ranges::none_of(damaged_, is_same)) damaged_.push_back(*damaged);
  const int64_t number = ++asked_;
  const auto is_answered = [&]() ABSL_SHARED_LOCKS_REQUIRED(mutex_) { return answered_ >= number; };
  mutex_.AwaitWithTimeout(absl::Condition(&is_answered), absl::Seconds(2));
  return has_synced_ ? absl::OkStatus()
                     : Unavailable("this replica has yet to copy its server's models");
}

}  // namespace lowrank
