#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "common/io/storage/model_ref.h"
#include "lowrank/v1/model_service.pb.h"
#include "server/registry/state_directory.h"

namespace lowrank {

struct StoredVersion {
  int64_t version = 0;
  std::string file;  // Unique to it, even where a restore has brought its number back.
};

// The immutable versions of every model, and their aliases. Thread-safe, and safe beside other
// processes.
class ModelStore {
 public:
  explicit ModelStore(StateDirectory& state) : state_(state) {}

  // Stores `model` as the next version of its name. The file is on disk before the row that names
  // it commits. `also` runs in that same transaction, so its writes happen if the version does.
  absl::StatusOr<v1::ModelInfo> Publish(
      v1::Model model, const std::function<absl::Status(const v1::ModelInfo&)>& also);

  // Stores another server's version under its own number, in place of any that has it.
  absl::Status Mirror(v1::Model model);
  // The same for a version whose file is damaged there. Loading it gives DATA_LOSS here too.
  absl::Status MirrorDamaged(const v1::ModelInfo& info);

  // Changes whenever this process may have changed a version or an alias. It costs nothing.
  int64_t local_revision() const { return state_.writer().statements_run(); }

  absl::StatusOr<StoredVersion> Resolve(const ModelRef& ref) const;
  absl::StatusOr<v1::ModelInfo> GetInfo(const ModelRef& ref) const;
  // About the memory that Load takes.
  absl::StatusOr<int64_t> BytesToLoad(const ModelRef& ref) const;
  // Verifies the file's checksum, and sets `file` to its name.
  absl::StatusOr<v1::Model> Load(const ModelRef& ref, std::string* file = nullptr) const;

  // Up to `limit` versions after `after`, by name and version, of the model `only` if that is set.
  absl::StatusOr<std::vector<v1::ModelInfo>> List(const std::string& only, const ModelRef& after,
                                                  int64_t limit) const;

  // One alias for each version of the model that has any, the newest version first.
  absl::StatusOr<std::vector<ModelRef>> Aliases(const std::string& name) const;

  // Refuses a version that has an alias.
  absl::Status Delete(const std::string& name, int64_t version);
  absl::StatusOr<v1::PruneModelResponse> Prune(const v1::PruneModelRequest& request);

  // With `expected`, only if the alias now points to that version, or is unset if that is 0.
  absl::StatusOr<v1::SetAliasResponse> SetAlias(const ModelRef& target, const std::string& alias,
                                                std::optional<int64_t> expected);
  // Returns the version that it pointed to.
  absl::StatusOr<int64_t> DeleteAlias(const ModelRef& ref);
  // Sets the aliases that another server's versions have, in one transaction. With `are_all`,
  // deletes any others.
  absl::Status MirrorAliases(const std::vector<v1::ModelInfo>& versions, bool are_all);

  // Changes whenever a version or an alias does.
  absl::StatusOr<int64_t> Revision() const;
  absl::StatusOr<int64_t> RegistryId() const;
  absl::StatusOr<int64_t> CountVersions() const;

 private:
  struct Record {
    std::string file;
    v1::ModelInfo info;
  };
  // Writes the model's file, and then runs `record` with its name in a transaction.
  absl::Status Store(v1::Model model,
                     const std::function<absl::Status(const std::string& file)>& record);
  absl::Status Replace(const v1::ModelInfo& info, const std::string& file);
  void RemoveFile(const std::string& file) const;
  absl::Status DeleteRow(const std::string& name, int64_t version, std::string& file);
  absl::StatusOr<Record> Find(const ModelRef& ref) const;
  absl::Status Missing(const ModelRef& ref) const;

  StateDirectory& state_;
};

}  // namespace lowrank
