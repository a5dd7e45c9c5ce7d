#pragma once

#include <functional>
#include <string>
#include <vector>

#include "common/model/model_ref.h"
#include "lowrank/v1/model.pb.h"
#include "server/registry/state_directory.h"

namespace lowrank {

// The immutable versions of every model. Thread-safe, and safe beside other processes.
class ModelStore {
 public:
  explicit ModelStore(StateDirectory& state) : state_(state) {}

  // Stores `model` as the next version of its name. The file is on disk before the row that names
  // it commits. `also` runs in that same transaction, so its writes happen if the version does.
  absl::StatusOr<v1::ModelInfo> Publish(
      v1::Model model, const std::function<absl::Status(const v1::ModelInfo&)>& also);

  // The same reference with its version filled in. Cheap enough for every request.
  absl::StatusOr<ModelRef> Resolve(const ModelRef& ref) const;
  absl::StatusOr<v1::ModelInfo> GetInfo(const ModelRef& ref) const;
  // Verifies the file's checksum.
  absl::StatusOr<v1::Model> Load(const ModelRef& ref) const;

  // Up to `limit` versions after `after`, by name and version, of the model `only` if that is set.
  absl::StatusOr<std::vector<v1::ModelInfo>> List(const std::string& only, const ModelRef& after,
                                                  int64_t limit) const;

  absl::Status Delete(const std::string& name, int64_t version);

 private:
  struct Record {
    std::string file;
    v1::ModelInfo info;
  };
  absl::StatusOr<Record> Find(const ModelRef& ref) const;
  absl::Status Missing(const ModelRef& ref) const;

  StateDirectory& state_;
};

}  // namespace lowrank
