#include "server/serving/model_cache.h"

#include <algorithm>

#include "common/base/allocator.h"
#include "server/low_priority.h"

namespace lowrank {

ModelCache::ModelCache(const ModelStore& store, MemoryBudget& memory, ModelCacheOptions options)
    : store_(store), memory_(memory), options_(options) {
  memory_.set_reclaimer([this](int64_t bytes) {
    const int64_t before = bytes_;
    EraseDeleted();
    Evict(bytes - (before - bytes_), options_.hot_seconds, /*all_or_nothing=*/false);
  });
}

ModelCache::~ModelCache() { memory_.set_reclaimer(nullptr); }

ModelCache::Result ModelCache::Get(const ModelRef& ref) {
  VersionIndex& index = store_.index();
  while (true) {
    ASSIGN_OR_RETURN(const StoredVersion stored, index.Resolve(ref));
    if (std::optional<Result> cached = Find(stored.file)) return *std::move(cached);
    Result loaded = LoadOnce(ref.name, stored);
    if (!absl::IsDataLoss(loaded.status())) return loaded;
    // A file goes only after its row, so if `ref` now means another, the version was just deleted.
    RETURN_IF_ERROR(index.Refresh());
    if (index.snapshot().Resolve(ref).value_or(StoredVersion()).file == stored.file) return loaded;
  }
}

void ModelCache::Preload(const ModelRef& next, const ModelRef& current) {
  const absl::StatusOr<StoredVersion> stored = store_.index().snapshot().Resolve(current);
  if (!stored.ok()) return;
  std::optional<Clock::time_point> last_used;
  if (const Entries entries = entries_.Get(); const auto* entry = entries.Find(stored->file))
    last_used = (*entry)->last_used.load();
  // A request will report any error.
  if (last_used && SecondsSince(*last_used) < options_.hot_seconds) Get(next).IgnoreError();
}

std::optional<ModelCache::Result> ModelCache::Find(const std::string& file) const {
  const Entries entries = entries_.Get();
  const std::shared_ptr<Entry>* entry = entries.Find(file);
  if (entry == nullptr) return std::nullopt;
  (*entry)->last_used.store(Clock::now(), std::memory_order_relaxed);
  return (*entry)->model;
}

ModelCache::Result ModelCache::LoadOnce(const std::string& name, const StoredVersion& stored) {
  const auto outcome = std::make_shared<std::optional<Result>>();
  {
    const absl::MutexLock lock(&mutex_);
    if (std::optional<Result> cached = Find(stored.file)) return *std::move(cached);
    if (const auto [load, is_first] = loading_.emplace(stored.file, outcome); !is_first) {
      const std::shared_ptr<std::optional<Result>> shared = load->second;
      const auto is_done = [&] { return shared->has_value(); };
      mutex_.Await(absl::Condition(&is_done));
      return shared->value();
    }
  }
  Result loaded = WithinMemory([&] { return Load(name, stored); });
  const absl::MutexLock lock(&mutex_);
  loading_.erase(stored.file);
  outcome->emplace(loaded);
  return loaded;
}

ModelCache::Result ModelCache::Load(const std::string& name, const StoredVersion& stored) {
  ++loads_;
  EraseDeleted();
  const ModelRef version{name, stored.version};
  MemoryWaiter waiter(
      memory_, {.work = "loading " + version.ToString(),
                .max_wait_seconds = options_.max_wait_seconds,
                .make_room = [this](int64_t bytes) { Evict(bytes, 0, /*all_or_nothing=*/true); }});
  Result loaded = AtLowPriority(
      [&] { return waiter.Run([&] { return LoadServedModel(store_, name, stored, waiter); }); });
  // Any other failure may pass, so it is not remembered.
  if (loaded.ok() || waiter.can_never_fit()) {
    Insert(stored.file, std::make_shared<Entry>(version, loaded));
    Evict(bytes_ - memory_.total() / 2, options_.hot_seconds, /*all_or_nothing=*/false);
    Evict(bytes_ - memory_.total() / 4 * 3, 0, /*all_or_nothing=*/false);
  }
  return loaded;
}

void ModelCache::Insert(const std::string& file, std::shared_ptr<Entry> entry) {
  const absl::MutexLock lock(&mutex_);
  const int64_t bytes = entry->bytes();
  Entries entries = entries_.Get();
  entries.Set(file, std::move(entry));
  entries_.Set(std::move(entries));
  bytes_ += bytes;
}

void ModelCache::Evict(int64_t bytes, double min_idle_seconds, bool all_or_nothing) {
  if (bytes <= 0) return;
  std::vector<Candidate> idle;
  entries_.Get().ForEach([&](const std::string& file, const std::shared_ptr<Entry>& entry) {
    const Clock::time_point last_used = entry->last_used;
    // Evicting a version that a request holds would free nothing.
    if (entry->model.ok() && entry->model->use_count() == 1 &&
        SecondsSince(last_used) >= min_idle_seconds)
      idle.push_back({last_used, file, entry->bytes()});
  });
  std::ranges::sort(idle, {}, &Candidate::last_used);
  std::vector<std::string> files;
  for (auto next = idle.begin(); next != idle.end() && bytes > 0; ++next) {
    files.push_back(next->file);
    bytes -= next->bytes;
  }
  if (bytes <= 0 || !all_or_nothing) Erase(files);
}

void ModelCache::EraseDeleted() {
  // In this order, so that the snapshot is at least as new as each entry.
  std::vector<std::string> files;
  {
    const Entries entries = entries_.Get();
    const VersionSnapshot versions = store_.index().snapshot();
    const int64_t revision = versions.revision().value_or(0);
    if (swept_revision_.exchange(revision) == revision) return;
    entries.ForEach([&](const std::string& file, const std::shared_ptr<Entry>& entry) {
      if (versions.Resolve(entry->version).value_or(StoredVersion()).file != file)
        files.push_back(file);
    });
  }
  Erase(files);
}

void ModelCache::Erase(const std::vector<std::string>& files) {
  if (files.empty()) return;
  int64_t freed = 0;
  {
    std::vector<std::shared_ptr<Entry>> erased;  // Destroyed after the lock is released.
    const absl::MutexLock lock(&mutex_);
    Entries entries = entries_.Get();
    for (const std::string& file : files) {
      const std::shared_ptr<Entry>* entry = entries.Find(file);
      if (entry == nullptr) continue;
      freed += erased.emplace_back(*entry)->bytes();
      entries.Erase(file);
    }
    entries_.Set(std::move(entries));
    bytes_ -= freed;
  }
  ReturnFreedMemory(freed);
}

}  // namespace lowrank
