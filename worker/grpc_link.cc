#include <set>

#include <absl/synchronization/mutex.h>
#include <grpcpp/channel.h>

#include "common/service/rpc/channel.h"
#include "common/service/rpc/chunks.h"
#include "lowrank/v1/worker_service.grpc.pb.h"
#include "worker/server_link.h"

namespace lowrank {
namespace {

// A plan's stream, which is cancelled once `on_bytes` refuses a chunk.
struct MeteredPlanStream {
  bool Read(v1::GetPlanResponse* response) {
    if (!refusal.ok() || !stream->Read(response)) return false;
    refusal = on_bytes(std::ssize(response->chunk()));
    if (!refusal.ok()) context.TryCancel();
    return refusal.ok();
  }
  grpc::Status Finish() const { return stream->Finish(); }

  grpc::ClientContext& context;
  std::unique_ptr<grpc::ClientReader<v1::GetPlanResponse>> stream;
  const ServerLink::OnBytes& on_bytes;
  absl::Status& refusal;
};

class GrpcLink final : public ServerLink {
 public:
  explicit GrpcLink(const std::shared_ptr<grpc::Channel>& channel)
      : stub_(v1::WorkerService::NewStub(channel)) {}

  absl::Status Join(const v1::WorkerInfo& worker,
                    const std::function<void(const v1::JoinResponse&)>& on_message) override {
    v1::JoinRequest request;
    *request.mutable_worker() = worker;
    request.set_protocol_version(kWorkerProtocolVersion);
    return Call([&](grpc::ClientContext& context) {
      const auto stream = stub_->Join(&context, request);
      for (v1::JoinResponse message; stream->Read(&message);) {
        if (session_ == 0) session_ = message.session();
        on_message(message);
      }
      RETURN_IF_ERROR(FromGrpc(stream->Finish()));
      return Unavailable("the server ended the session");
    });
  }

  void Close(const absl::Status& reason) override {
    const absl::MutexLock lock(&mutex_);
    closed_.Update(reason);
    for (grpc::ClientContext* call : calls_) call->TryCancel();
  }

  absl::Status ReportFiles(int64_t job_id, v1::FileListing listing) override {
    v1::ReportFilesRequest request;
    request.set_session(session_);
    request.set_job_id(job_id);
    return Call([&](grpc::ClientContext& context) {
      v1::ReportFilesResponse response;
      return Upload(*stub_->ReportFiles(&context, &response), request, std::move(listing));
    });
  }

  absl::StatusOr<v1::RoundPlan> GetPlan(const v1::RunTask& task, const OnBytes& on_bytes) override {
    v1::GetPlanRequest request;
    *request.mutable_round() = task.round();
    v1::RoundPlan plan;
    absl::Status refusal = on_bytes(std::ssize(task.plan()));
    RETURN_IF_ERROR(refusal);
    RETURN_IF_ERROR(Call([&](grpc::ClientContext& context) {
      if (!task.plan().empty()) return ReadChunkedMessage(OneChunk(task.plan()), plan).status();
      MeteredPlanStream stream{context, stub_->GetPlan(&context, request), on_bytes, refusal};
      absl::Status downloaded = Download<v1::GetPlanResponse>(context, stream, plan);
      return refusal.ok() ? downloaded : absl::OkStatus();
    }));
    RETURN_IF_ERROR(refusal);
    return plan;
  }

  absl::StatusOr<v1::Lease> TakeSplit(const v1::RoundId& round) override {
    v1::TakeSplitResponse response;
    RETURN_IF_ERROR(Call([&](grpc::ClientContext& context) {
      return FromGrpc(
          stub_->TakeSplit(&context, RequestAbout<v1::TakeSplitRequest>(round), &response));
    }));
    return response.lease();
  }

  absl::Status ReportProgress(v1::ReportProgressRequest request) override {
    request.set_session(session_);
    return Call([&](grpc::ClientContext& context) {
      v1::ReportProgressResponse response;
      return FromGrpc(stub_->ReportProgress(&context, request, &response));
    });
  }

  absl::Status PushSummary(const v1::RoundId& round, v1::RoundResult result) override {
    return Call([&](grpc::ClientContext& context) {
      v1::PushSummaryResponse response;
      return Upload(*stub_->PushSummary(&context, &response),
                    RequestAbout<v1::PushSummaryRequest>(round), std::move(result));
    });
  }

 private:
  absl::Status Call(const std::function<absl::Status(grpc::ClientContext&)>& call) {
    grpc::ClientContext context;
    {
      const absl::MutexLock lock(&mutex_);
      RETURN_IF_ERROR(closed_);
      calls_.insert(&context);
    }
    absl::Status status = WithinMemory([&] { return call(context); });
    {
      const absl::MutexLock lock(&mutex_);
      calls_.erase(&context);
      RETURN_IF_ERROR(closed_);
    }
    if (!status.ok() && !absl::IsAborted(status)) Close(status);
    return status;
  }

  template <typename Request>
  Request RequestAbout(const v1::RoundId& round) const {
    Request request;
    request.set_session(session_);
    *request.mutable_round() = round;
    return request;
  }

  const std::unique_ptr<v1::WorkerService::Stub> stub_;
  int64_t session_ = 0;

  absl::Mutex mutex_;
  absl::Status closed_ ABSL_GUARDED_BY(mutex_);
  std::set<grpc::ClientContext*> calls_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace

std::unique_ptr<ServerLink> MakeGrpcLink(const std::shared_ptr<grpc::Channel>& channel) {
  return std::make_unique<GrpcLink>(channel);
}

}  // namespace lowrank
