// The C++ client of a lowrank server.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "common/base/status.h"
#include "common/data/batch.h"
#include "lowrank/v1/job.pb.h"
#include "lowrank/v1/model.pb.h"

namespace grpc {
class Channel;
}

namespace lowrank {

// Rows, and the version that computed all of them.
struct Projection {
  int64_t version = 0;
  Batch rows;
};

// Gives the next rows, valid until the next call, and none at the end.
using RowSource = std::function<absl::StatusOr<BatchView>()>;
using RowSink = std::function<absl::Status(const BatchView& rows)>;

// Thread-safe, and cheap to copy. A `model` is "NAME" for the newest version or "NAME:3". Rows and
// models of any size get through. If the server cannot be reached, a call fails with UNAVAILABLE
// within seconds.
class Client {
 public:
  // Connects on first use. `address` is HOST:PORT.
  static absl::StatusOr<Client> Connect(const std::string& address);
  // `address` is only for messages.
  Client(const std::shared_ptr<grpc::Channel>& channel, std::string address);

  absl::StatusOr<v1::Job> SubmitJob(const v1::JobSpec& spec,
                                    const std::string& idempotency_key = "") const;
  absl::StatusOr<v1::Job> GetJob(int64_t id) const;
  // Calls `on_update` several times a second, and returns the job once it has ended, in any way.
  absl::StatusOr<v1::Job> WatchJob(int64_t id,
                                   const std::function<void(const v1::Job&)>& on_update = {}) const;
  absl::StatusOr<v1::Job> CancelJob(int64_t id) const;
  absl::StatusOr<std::vector<v1::Job>> ListJobs() const;
  absl::StatusOr<std::vector<v1::WorkerInfo>> ListWorkers() const;

  absl::StatusOr<v1::ModelInfo> GetModel(const std::string& model) const;
  // The versions of `name`, or of every model.
  absl::StatusOr<std::vector<v1::ModelInfo>> ListModels(const std::string& name = "") const;
  absl::Status DeleteModel(const std::string& model) const;
  absl::StatusOr<v1::Model> ExportModel(const std::string& model) const;

  absl::StatusOr<Projection> Project(const std::string& model, const BatchView& rows) const;
  absl::StatusOr<Projection> Reconstruct(const std::string& model, const BatchView& scores) const;
  // Projects all of `source` by one version, sending while it receives. `sink` gets the scores in
  // order, and runs on another thread.
  absl::Status ProjectStream(const std::string& model, const RowSource& source,
                             const RowSink& sink) const;

 private:
  struct Stubs;
  std::shared_ptr<const Stubs> stubs_;
};

}  // namespace lowrank
