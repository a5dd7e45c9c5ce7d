// The C++ client of a lowrank server.
#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "common/base/status.h"
#include "common/core/data/batch.h"
#include "common/service/rpc/credentials.h"
#include "lowrank/v1/job.pb.h"
#include "lowrank/v1/model_service.pb.h"

namespace grpc {
class Channel;
}

namespace lowrank {

// Rows, and the version that computed all of them.
struct Projection {
  int64_t version = 0;
  Batch rows;
  // Only Score sets these. The flags are as in ScoreResponse, and the warnings put them in words.
  bool singular = false;
  bool keeps_all_components = false;
  std::vector<Diagnostic> warnings = {};
  std::optional<double> t2_limit = {};
  std::optional<double> q_limit = {};
  std::map<int64_t, std::string> feature_names = {};  // For the indices among the contributions.
};

// Gives the next rows, valid until the next call, and none at the end.
using RowSource = std::function<absl::StatusOr<BatchView>()>;
using RowSink = std::function<absl::Status(const BatchView& rows)>;

struct ProjectOptions {
  // Replace NaN by the training mean. A model trained with `--missing drop` or `mean` always does.
  bool fill_missing = false;
  // Only the first so many scores, to give or to reconstruct from. 0 means all.
  int64_t components = 0;
  // Use only the observed cells of a row with NaN. A model trained with `--missing em` does.
  bool estimate_missing = false;
  // For Score, as in ScoreRequest.
  std::optional<double> alpha = {};
  int64_t contributions = 0;
};

struct ClientOptions {
  Credentials credentials = {};
  // For each request that has one reply. Unset: none.
  std::optional<double> timeout_seconds = {};
  // How long SubmitJob and WatchJob wait for a server that they had reached to come back.
  double reconnect_seconds = 600;
  // How long a projection that has begun waits for the server or another replica. That covers a
  // rollout, and the time for which DNS still gives the old addresses.
  double resume_seconds = 120;
};

// Thread-safe, and cheap to copy. A `model` is "NAME" for the newest version, "NAME:3" or
// "NAME@alias". Rows and models of any size get through. If the server cannot be reached, a call
// fails with UNAVAILABLE within seconds.
class Client {
 public:
  // Connects on first use. `address` is HOST:PORT.
  static absl::StatusOr<Client> Connect(const std::string& address,
                                        const ClientOptions& options = {});
  // `address` is only for messages.
  Client(const std::shared_ptr<grpc::Channel>& channel, std::string address,
         const ClientOptions& options = {});

  // Fails unless the server answers within that time. Unlike other calls, this also waits for one
  // that has never answered.
  absl::Status WaitForServer(double seconds) const;

  // Without a key it makes one, so that a repeat after a lost reply submits nothing new. It waits
  // for the server for as long as the spec would for workers.
  absl::StatusOr<v1::Job> SubmitJob(const v1::JobSpec& spec,
                                    const std::string& idempotency_key = "") const;
  absl::StatusOr<v1::Job> GetJob(int64_t id) const;
  // Calls `on_update` several times a second, and returns the job once it has ended, in any way.
  absl::StatusOr<v1::Job> WatchJob(int64_t id,
                                   const std::function<void(const v1::Job&)>& on_update = {}) const;
  absl::StatusOr<v1::Job> CancelJob(int64_t id) const;
  absl::StatusOr<std::vector<v1::Job>> ListJobs() const;
  absl::StatusOr<std::vector<v1::WorkerInfo>> ListWorkers(bool include_absent = false) const;
  // By the name of an absent worker or group. Returns what was forgotten.
  absl::StatusOr<std::vector<v1::WorkerInfo>> ForgetWorker(const std::string& name) const;

  absl::StatusOr<v1::ModelInfo> GetModel(const std::string& model) const;
  // With its files, and up to `loadings` entries of each component.
  absl::StatusOr<v1::GetModelResponse> GetModelDetails(const std::string& model,
                                                       int64_t loadings) const;
  // The versions of `name`, or of every model.
  absl::StatusOr<std::vector<v1::ModelInfo>> ListModels(const std::string& name = "") const;
  // Only those that have all the tags, each "KEY=VALUE" or just "KEY".
  absl::StatusOr<std::vector<v1::ModelInfo>> ListModels(const std::string& name,
                                                        const std::vector<std::string>& tags) const;
  // Every promotion, rollback and deletion of `name`, or of every model, oldest first.
  absl::StatusOr<std::vector<v1::ModelEvent>> ListModelEvents(const std::string& name = "") const;
  absl::Status DeleteModel(const std::string& model) const;
  // Deletes all but the newest `keep` versions and those that have an alias.
  absl::StatusOr<v1::PruneModelResponse> PruneModel(const std::string& name, int64_t keep,
                                                    bool dry_run = false) const;
  // With `expected_version`, only if the alias now points to that, or is unset if that is 0.
  absl::StatusOr<v1::SetAliasResponse> SetAlias(const std::string& model, const std::string& alias,
                                                std::optional<int64_t> expected_version = {}) const;
  // `model` is "NAME@alias". Returns the version that it pointed to.
  absl::StatusOr<int64_t> DeleteAlias(const std::string& model) const;
  absl::StatusOr<v1::Model> ExportModel(const std::string& model,
                                        bool without_summary = false) const;
  // As the next version of `name`, or else of the name that it had.
  absl::StatusOr<v1::ModelInfo> ImportModel(v1::Model model, const std::string& name = "") const;
  // Writes a copy of the server's state as the new directory `path`, whole or not at all. Returns
  // a message for each version whose file was damaged, and is missing from the copy.
  absl::StatusOr<std::vector<std::string>> Backup(const std::string& path) const;

  absl::StatusOr<Projection> Project(const std::string& model, const BatchView& rows,
                                     const ProjectOptions& options = {}) const;
  absl::StatusOr<Projection> Reconstruct(const std::string& model, const BatchView& scores,
                                         const ProjectOptions& options = {}) const;
  // For each row, in float64: the squared reconstruction error, Hotelling's T² and the
  // log-likelihood, and any further columns that ScoreResponse describes.
  absl::StatusOr<Projection> Score(const std::string& model, const BatchView& rows,
                                   const ProjectOptions& options = {}) const;
  // The rows with their missing values estimated from the others, or with `fill_missing` as means.
  absl::StatusOr<Projection> Impute(const std::string& model, const BatchView& rows,
                                    const ProjectOptions& options = {}) const;
  // Projects all of `source` by one version, sending while it receives. `sink` gets the scores in
  // order, and runs on another thread. After an outage it goes on from the first unanswered row.
  absl::Status ProjectStream(const std::string& model, const RowSource& source, const RowSink& sink,
                             const ProjectOptions& options = {}) const;

 private:
  struct Stubs;
  class ResumableStream;
  std::shared_ptr<const Stubs> stubs_;
};

}  // namespace lowrank
