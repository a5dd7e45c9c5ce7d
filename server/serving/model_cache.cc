#include "server/serving/model_cache.h"

#include <algorithm>

#include "common/core/model/axes.h"

namespace lowrank {

absl::StatusOr<std::shared_ptr<const ServedModel>> ModelCache::Get(const ModelRef& ref) {
  ASSIGN_OR_RETURN(std::string file, FileOf(ref));
  if (auto cached = Find(file)) return cached;
  const absl::MutexLock lock(&loading_);
  if (auto cached = Find(file)) return cached;

  // Asking for `ref` again copes with that version having been deleted meanwhile.
  ASSIGN_OR_RETURN(v1::Model model, store_.Load(ref, &file));
  model.clear_summary();
  model.mutable_files()->DeleteSubrange(0, model.files_size());
  if (auto cached = Find(file)) return cached;
  ASSIGN_OR_RETURN(Chain chain, At(ref.ToString(), Chain::FromModel(model, ExecutionContext())));
  std::optional<MeanImputer> imputer;
  if (const std::optional<v1::Means> means = MeansOf(model)) {
    ASSIGN_OR_RETURN(imputer, At(ref.ToString(), MeanImputer::FromProto(*means)));
  }
  const int64_t bytes = static_cast<int64_t>(model.SpaceUsedLong()) + chain.lazy_bytes();
  absl::StatusOr<OutlierScorer> scorer = OutlierScorer::Of(model, chain);
  auto served = std::make_shared<const ServedModel>(ServedModel{
      model.info(), file, bytes, std::move(chain), std::move(imputer), std::move(scorer)});
  Insert(served);
  return served;
}

// Asking SQLite takes longer than projecting a row does.
absl::StatusOr<std::string> ModelCache::FileOf(const ModelRef& ref) {
  constexpr double kFreshSeconds = 1e-3;
  const std::string name = ref.ToString();
  absl::ReleasableMutexLock lookup_lock(&mutex_);
  if (const int64_t revision = store_.local_revision();
      revision != files_revision_ || SecondsSince(files_time_) > kFreshSeconds) {
    files_.clear();
    files_revision_ = revision;
    files_time_ = Clock::now();
  }
  if (const auto known = files_.find(name); known != files_.end()) return known->second;
  const Clock::time_point cleared = files_time_;
  lookup_lock.Release();  // So that other requests do not wait for SQLite.
  ASSIGN_OR_RETURN(const StoredVersion stored, store_.Resolve(ref));
  const absl::MutexLock lock(&mutex_);
  if (files_time_ == cleared) files_[name] = stored.file;
  return stored.file;
}

std::shared_ptr<const ServedModel> ModelCache::Find(const std::string& file) {
  const absl::MutexLock lock(&mutex_);
  const auto found = std::ranges::find(models_, file, &ServedModel::file);
  if (found == models_.end()) return nullptr;
  models_.splice(models_.begin(), models_, found);
  return models_.front();
}

void ModelCache::Insert(std::shared_ptr<const ServedModel> model) {
  // A model that is retrained all day must not push the others out, nor grow the server.
  constexpr int kMaxVersions = 4;
  const absl::MutexLock lock(&mutex_);
  int versions = 1;
  int64_t kept_bytes = model->bytes;
  models_.remove_if([&](const auto& other) {
    if (other->info.name() == model->info.name() && ++versions > kMaxVersions) return true;
    kept_bytes += other->bytes;
    return kept_bytes > capacity_bytes_;
  });
  models_.push_front(std::move(model));
}

int64_t ModelCache::bytes() const {
  const absl::MutexLock lock(&mutex_);
  int64_t total = 0;
  for (const auto& model : models_) total += model->bytes;
  return total;
}

}  // namespace lowrank
