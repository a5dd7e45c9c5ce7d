#include "worker/server_link.h"

#include "common/service/rpc/channel.h"
#include "common/service/rpc/chunks.h"

namespace lowrank {

absl::Status ServerLink::Call(const std::function<absl::Status(grpc::ClientContext&)>& call) {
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

void ServerLink::Close(const absl::Status& reason) {
  const absl::MutexLock lock(&mutex_);
  closed_.Update(reason);
  for (grpc::ClientContext* call : calls_) call->TryCancel();
}

absl::Status ServerLink::Join(const v1::WorkerInfo& worker,
                              const std::function<void(const v1::JoinResponse&)>& on_message) {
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

template <typename Request>
Request ServerLink::RequestAbout(const v1::RoundId& round) const {
  Request request;
  request.set_session(session_);
  *request.mutable_round() = round;
  return request;
}

absl::Status ServerLink::ReportFiles(int64_t job_id, v1::FileListing listing) {
  v1::ReportFilesRequest request;
  request.set_session(session_);
  request.set_job_id(job_id);
  return Call([&](grpc::ClientContext& context) {
    v1::ReportFilesResponse response;
    return Upload(*stub_->ReportFiles(&context, &response), request, std::move(listing));
  });
}

absl::StatusOr<v1::RoundPlan> ServerLink::GetPlan(const v1::RunTask& task) {
  v1::GetPlanRequest request;
  *request.mutable_round() = task.round();
  v1::RoundPlan plan;
  RETURN_IF_ERROR(Call([&](grpc::ClientContext& context) {
    if (!task.plan().empty()) return ReadChunkedMessage(OneChunk(task.plan()), plan).status();
    return Download<v1::GetPlanResponse>(context, *stub_->GetPlan(&context, request), plan);
  }));
  return plan;
}

absl::StatusOr<v1::Lease> ServerLink::TakeSplit(const v1::RoundId& round) {
  v1::TakeSplitResponse response;
  RETURN_IF_ERROR(Call([&](grpc::ClientContext& context) {
    return FromGrpc(
        stub_->TakeSplit(&context, RequestAbout<v1::TakeSplitRequest>(round), &response));
  }));
  return response.lease();
}

absl::Status ServerLink::ReportProgress(const v1::RoundId& round, int64_t rows, int64_t bytes) {
  auto request = RequestAbout<v1::ReportProgressRequest>(round);
  request.set_rows(rows);
  request.set_bytes(bytes);
  return Call([&](grpc::ClientContext& context) {
    v1::ReportProgressResponse response;
    return FromGrpc(stub_->ReportProgress(&context, request, &response));
  });
}

absl::Status ServerLink::PushSummary(const v1::RoundId& round, v1::RoundResult result) {
  return Call([&](grpc::ClientContext& context) {
    v1::PushSummaryResponse response;
    return Upload(*stub_->PushSummary(&context, &response),
                  RequestAbout<v1::PushSummaryRequest>(round), std::move(result));
  });
}

}  // namespace lowrank
