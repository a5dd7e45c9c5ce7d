#include "server/serving/replica_sync.h"

#include <cstdio>

#include <absl/strings/numbers.h>

#include "common/io/storage/local_file_system.h"
#include "common/service/log/flag_spelling.h"
#include "common/service/log/log.h"
#include "server/serving/diverged_replicas.h"

namespace lowrank {

absl::Status ReplicaSync::Run(const std::vector<ModelRef>& damaged, const std::stop_token& stop) {
  stop_ = stop;
  registry_.reset();
  ASSIGN_OR_RETURN(const auto first_version, store_.List("", {}, 1));
  has_copy_ = !first_version.empty() && LocalFiles()->Exists(mark_).value_or(false);
  if (has_copy_) {
    ASSIGN_OR_RETURN(const std::string mark, At(mark_, ReadSmallFile(mark_)));
    if (!absl::SimpleAtoi(mark, &registry_.emplace())) registry_ = 0;
  }
  ASSIGN_OR_RETURN(const v1::ListModelsResponse head, Page("", 1));
  RETURN_IF_ERROR(HoldBackIf(!has_copy_ && head.has_diverged_replicas()));
  for (const ModelRef& ref : damaged) Repair(ref);
  if (head.revision() == revision_) return absl::OkStatus();
  ASSIGN_OR_RETURN(const Update update, Fetch(revision_));
  revision_.reset();  // An update that fails halfway leaves the store at no revision.
  // An empty store may be marked for an earlier registry, which a first copy must not inherit.
  if (!has_copy_) std::remove(mark_.c_str());
  RETURN_IF_ERROR(Apply(update));
  if (!has_copy_) RETURN_IF_ERROR(WriteWholeFile(mark_, std::to_string(head.registry())));
  revision_ = update.revision;
  return absl::OkStatus();
}

// A server that has just started may not have heard from the other replicas yet, so one reply
// without them does not end the wait.
absl::Status ReplicaSync::HoldBackIf(bool has_diverged_replicas) {
  if (has_diverged_replicas) {
    is_held_back_ = true;
    no_divergence_since_.reset();
  } else if (is_held_back_) {
    no_divergence_since_ = no_divergence_since_.value_or(Clock::now());
    is_held_back_ = SecondsSince(*no_divergence_since_) < DivergedReplicas::kSilenceSeconds;
  }
  return is_held_back_ ? FailedPrecondition("{}", DivergedReplicas::kAdvice) : absl::OkStatus();
}

absl::StatusOr<v1::ListModelsResponse> ReplicaSync::Page(const std::string& token, int32_t size,
                                                         std::optional<uint64_t> since) {
  v1::ListModelsRequest request;
  request.set_page_token(token);
  request.set_page_size(size);
  if (since) request.set_since_revision(*since);
  if (has_copy_) request.set_copied_registry(registry_.value_or(0));
  ASSIGN_OR_RETURN(v1::ListModelsResponse page, server_->List(request, stop_));
  if (registry_.value_or(page.registry()) != page.registry()) {
    return FailedPrecondition(
        "it has another state directory than the one that this replica copied; restore the "
        "server's, or empty the replica's to follow the new one");
  }
  registry_ = page.registry();
  return page;
}

absl::Status ReplicaSync::Update::Add(const v1::ListModelsResponse& page) {
  for (const v1::ModelInfo& info : page.models()) versions[{info.name(), info.version()}] = info;
  for (const std::string& name : page.deleted()) {
    ASSIGN_OR_RETURN(const ModelRef ref, ModelRef::Parse(name));
    const VersionKey key(ref.name, ref.version.value_or(0));
    versions.erase(key);
    deleted.insert(key);
  }
  return absl::OkStatus();
}

absl::StatusOr<ReplicaSync::Update> ReplicaSync::Fetch(std::optional<uint64_t> since) {
  ASSIGN_OR_RETURN(v1::ListModelsResponse page, Page("", INT32_MAX, since));
  Update update;
  update.revision = page.revision();
  update.is_whole_list = !page.only_changes();
  RETURN_IF_ERROR(update.Add(page));
  if (!update.is_whole_list) return update;

  if (!page.next_page_token().empty()) {
    while (!page.next_page_token().empty()) {
      ASSIGN_OR_RETURN(page, Page(page.next_page_token(), INT32_MAX));
      RETURN_IF_ERROR(update.Add(page));
    }
    // The pages may have missed both a new version and the one that it replaced.
    ASSIGN_OR_RETURN(page, Page("", INT32_MAX, update.revision));
    if (page.only_changes()) RETURN_IF_ERROR(update.Add(page));
    if (!page.only_changes() && page.revision() != update.revision)
      return Aborted("the list changed meanwhile");
    update.revision = page.revision();
  }
  ASSIGN_OR_RETURN(const auto ours, store_.List("", {}, INT64_MAX));
  for (const v1::ModelInfo& info : ours) {
    const VersionKey key(info.name(), info.version());
    if (!update.versions.contains(key)) update.deleted.insert(key);
  }
  return update;
}

// Copies before it deletes, so that no model is ever missing.
absl::Status ReplicaSync::Apply(const Update& update) {
  const absl::Status copied = CopyNewVersions(update);
  if (absl::IsResourceExhausted(copied)) DeleteUnused(update);
  RETURN_IF_ERROR(copied);
  RETURN_IF_ERROR(MoveAliases(update));
  for (const VersionKey& version : update.deleted) RETURN_IF_ERROR(Delete(version));
  return absl::OkStatus();
}

absl::Status ReplicaSync::CopyNewVersions(const Update& update) {
  bool is_stale = false;
  for (const auto& [key, info] : update.versions) {
    const auto& [name, number] = key;
    ASSIGN_OR_RETURN(const auto ours, store_.List(name, {name, number - 1}, 1));
    // A restored server may give a number again, so times of creation are compared too.
    if (!ours.empty() && ours.front().version() == number &&
        ours.front().create_time_unix_ms() == info.create_time_unix_ms())
      continue;
    const absl::Status copied = Copy({name, number});
    is_stale |= absl::IsNotFound(copied);
    if (absl::IsDataLoss(copied)) {
      // Leaving it out would make the model's name mean an older version.
      LogWarning("cannot copy a version: " + WithFlags(copied));
      RETURN_IF_ERROR(store_.MirrorDamaged(info));
    } else if (!absl::IsNotFound(copied)) {
      RETURN_IF_ERROR(copied);
    }
  }
  return is_stale ? Aborted("a version was deleted meanwhile") : absl::OkStatus();
}

absl::Status ReplicaSync::MoveAliases(const Update& update) {
  std::vector<v1::ModelInfo> versions;
  for (const auto& [key, info] : update.versions) {
    versions.push_back(info);
    for (const std::string& alias : info.aliases())
      cache_.Preload({info.name(), info.version()}, {.name = info.name(), .alias = alias});
  }
  for (const auto& [name, number] : update.deleted) {
    versions.emplace_back().set_name(name);
    versions.back().set_version(number);
  }
  return store_.MirrorAliases(versions);
}

absl::Status ReplicaSync::Delete(const VersionKey& version) {
  const auto& [name, number] = version;
  absl::Status deleted = store_.Delete(name, number);
  if (deleted.ok())
    LogInfo(fmt::format("deleted {}:{}, which the server no longer has", name, number));
  return absl::IsNotFound(deleted) ? absl::OkStatus() : deleted;
}

// Makes room on a full disk for the next run. It spares what a name or an alias still means here.
void ReplicaSync::DeleteUnused(const Update& update) {
  for (const VersionKey& version : update.deleted) {
    const auto& [name, number] = version;
    const auto theirs = update.versions.lower_bound({name, INT64_MAX});
    const bool is_model_gone =
        update.is_whole_list && (theirs == update.versions.end() || theirs->first.first != name);
    const bool is_newest =
        store_.Resolve({name}).value_or(StoredVersion{number, ""}).version == number;
    if (is_model_gone || !is_newest) Delete(version).IgnoreError();  // It refuses an aliased one.
  }
}

absl::Status ReplicaSync::Copy(const ModelRef& version) {
  MemoryWaiter waiter(memory_, {.work = "copying " + version.ToString(), .check = [this] {
                                  return stop_.stop_requested()
                                             ? Cancelled("the replica is stopping")
                                             : absl::OkStatus();
                                }});
  const auto mirror = [&](const ChunkSource& exported) {
    return store_.Mirror(version, exported, waiter.reserver());
  };
  return waiter.Run([&] { return server_->Export(version, mirror, stop_); });
}

void ReplicaSync::Repair(const ModelRef& ref) {
  const absl::StatusOr<StoredVersion> stored = store_.Resolve(ref);
  if (!stored.ok()) return;
  const ModelRef version{ref.name, stored->version};
  if (Copy(version).ok())
    LogInfo(fmt::format("copied {} again, as it was damaged", version.ToString()));
}

}  // namespace lowrank
