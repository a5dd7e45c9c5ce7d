#include "client/library/client.h"

#include <cassert>
#include <cmath>
#include <utility>

#include <grpcpp/create_channel.h>
#include <grpcpp/security/credentials.h>

using namespace lowrank;

namespace {

void UseJobs(const Client& client) {
  v1::JobSpec spec;
  spec.set_model("m");
  spec.add_data("b.npy");
  spec.mutable_pca();
  const int64_t id = client.SubmitJob(spec, "key").value().id();
  assert(client.WatchJob(id, [&](const v1::Job& job) { assert(job.id() == id); }).ok());
  assert(client.GetJob(id).value().state() == v1::JOB_STATE_SUCCEEDED);
  assert(absl::IsNotFound(client.CancelJob(id + 1).status()));
  assert(client.ListJobs().value().size() == 1);
  assert(client.ListWorkers(/*include_absent=*/true).value().at(0).name() == "w");
  assert(absl::IsNotFound(client.ForgetWorker("other").status()));
}

void UseModels(const Client& client) {
  assert(client.GetModel("m").value().n_samples() == 4);
  assert(client.GetModelDetails("m", /*loadings=*/1).value().loadings_size() == 2);
  const v1::Model model = client.ExportModel("m", /*without_summary=*/true).value();
  assert(client.ImportModel(model, "m").value().version() == 2);
  assert(client.SetAlias("m:2", "prod", /*expected_version=*/0).value().version() == 2);
  assert(client.DeleteAlias("m@prod").value() == 2);
  assert(client.PruneModel("m", /*keep=*/1, /*dry_run=*/true).value().deleted_size() == 1);
  assert(client.DeleteModel("m:2").ok());
  assert(client.ListModels("m").value().size() == 1);
  assert(client.Backup("backup").value().empty());
}

// B's axes are those of its features, and its mean is 0.
void UseProjection(const Client& client) {
  const double values[] = {3, 2};
  const BatchView row{DType::kFloat64, 1, 2, values};
  const auto starts_with_3 = [](const BatchView& rows) {
    return std::abs(rows.values<double>()[0] - 3) < 1e-12;
  };
  const ProjectOptions options{.fill_missing = true, .components = 1};
  const Projection scores = client.Project("m", row, options).value();
  assert(scores.version == 1 && scores.rows.cols() == 1 && starts_with_3(scores.rows.view()));
  assert(starts_with_3(client.Reconstruct("m", row).value().rows.view()));
  assert(!client.Score("m", row).value().singular);

  BatchView unsent = row;
  int64_t received = 0;
  const RowSource source = [&] { return std::exchange(unsent, {}); };
  const RowSink sink = [&](const BatchView& rows) {
    received += rows.rows;
    return absl::OkStatus();
  };
  assert(client.ProjectStream("m", source, sink, options).ok() && received == 1);
}

}  // namespace

void UseClient(const char* address) {
  const ClientOptions options{.credentials = {}, .timeout_seconds = 300, .reconnect_seconds = 1};
  const Client client = Client::Connect(address, options).value();
  UseJobs(client);
  UseModels(client);
  UseProjection(Client(grpc::CreateChannel(address, grpc::InsecureChannelCredentials()), address));
}
