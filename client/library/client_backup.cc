// The backup call.
#include <cstdio>
#include <filesystem>

#include <absl/cleanup/cleanup.h>

#include "client/library/stubs.h"
#include "common/base/text.h"
#include "common/io/storage/local_file_system.h"
#include "common/io/storage/model_ref.h"

namespace lowrank {
namespace {

// Writes a backup's files, each synced, below a directory.
class BackupWriter {
 public:
  explicit BackupWriter(std::string directory) : directory_(std::move(directory)) {}

  absl::Status Take(const v1::BackupResponse& part) {
    if (part.file() != name_) RETURN_IF_ERROR(Begin(part.file()));
    if (part.has_chunk() && file_) return file_->Append(part.chunk());
    if (part.has_damage()) damage_.push_back(part.damage());
    file_.reset();
    return absl::OkStatus();
  }

  absl::StatusOr<std::vector<std::string>> Finish() {
    if (name_ != kRegistry || !file_) return DataLoss("the server sent no registry");
    RETURN_IF_ERROR(file_->Commit(Durability::kSynced));
    return damage_;
  }

 private:
  static constexpr std::string_view kRegistry = "registry.db";

  absl::Status Begin(const std::string& name) {
    constexpr std::string_view kModels = "models/";
    if (name != kRegistry &&
        !(name.starts_with(kModels) && IsModelFileName(name.substr(kModels.size())))) {
      return DataLoss("the server sent a file named {}, which no backup has", Quoted(name));
    }
    if (file_) RETURN_IF_ERROR(file_->Commit(Durability::kSynced));
    name_ = name;
    ASSIGN_OR_RETURN(file_, LocalFiles()->Create(directory_ + "/" + name));
    return absl::OkStatus();
  }

  const std::string directory_;
  std::string name_;
  std::unique_ptr<WritableFile> file_;
  std::vector<std::string> damage_;
};

}  // namespace

absl::StatusOr<std::vector<std::string>> Client::Backup(const std::string& path) const {
  namespace fs = std::filesystem;
  std::error_code ignored;
  if (path.empty() || (fs::exists(path, ignored) &&
                       !(fs::is_directory(path, ignored) && fs::is_empty(path, ignored)))) {
    return AlreadyExists("{} is in use; name a new directory", Quoted(path));
  }
  const fs::path target =
      fs::weakly_canonical(fs::absolute(path, ignored) / "x", ignored).parent_path();
  const fs::path staging = target.parent_path() / (".lowrank-" + RandomName());
  const absl::Cleanup tidy = [&] { fs::remove_all(staging, ignored); };
  RETURN_IF_ERROR(At(path, MakeDirectories(staging / "models")));

  BackupWriter writer(staging);
  grpc::ClientContext context;
  const auto stream = stubs_->models->Backup(&context, {});
  absl::Status status;
  for (v1::BackupResponse part; stream->Read(&part);) {
    if (status.ok()) status = At(path, writer.Take(part));
    if (!status.ok()) context.TryCancel();
  }
  status.Update(stubs_->Explain(FromGrpc(stream->Finish())));
  RETURN_IF_ERROR(status);
  ASSIGN_OR_RETURN(std::vector<std::string> damage, At(path, writer.Finish()));
  if (std::rename(staging.c_str(), target.c_str()) != 0) return At(path, ErrnoError("create"));
  RETURN_IF_ERROR(At(path, SyncDirectory(target.parent_path())));
  return damage;
}

}  // namespace lowrank
