// ProjectStream, which opens its call again after an outage.
#include <deque>
#include <future>

#include <absl/cleanup/cleanup.h>
#include <absl/synchronization/mutex.h>

#include "client/library/request_size.h"
#include "client/library/stubs.h"
#include "common/core/data/tensor.h"
#include "common/io/storage/model_ref.h"

namespace lowrank {

// Keeps each request until its reply has come. A new call begins with those that are left, and
// names the version that gave the earlier replies.
class Client::ResumableStream {
 public:
  ResumableStream(const Stubs& stubs, std::string model, const RowSource& source,
                  const RowSink& sink, const ProjectOptions& options)
      : stubs_(stubs), model_(std::move(model)), source_(source), sink_(sink), options_(options) {}

  absl::Status Run() {
    while (!outcome_) {
      RETURN_IF_ERROR(
          stubs_.Retry(stubs_.options.resume_seconds,
                       [this](grpc::ClientContext& context) { return Attempt(context); }));
    }
    return *outcome_;
  }

 private:
  using Request = v1::ProjectStreamRequest;
  using Stream = grpc::ClientReaderWriter<Request, v1::ProjectStreamResponse>;

  // Fails only for an outage before any reply, so that each outage gets the full timeout.
  absl::Status Attempt(grpc::ClientContext& context) {
    const int64_t answered = answered_;
    std::deque<std::shared_ptr<Request>> repeats = BeginCall();
    const auto stream = stubs_.projection->ProjectStream(&context);
    const auto or_cancel = [&](auto half) {
      absl::Status status = WithinMemory(half);
      if (!status.ok()) context.TryCancel();
      return status;
    };
    const std::string model = model_;
    auto receiver = std::async(std::launch::async, or_cancel, [&] { return Receive(*stream); });
    absl::Status ours =
        or_cancel([&] { return Send(model, answered, std::move(repeats), *stream); });
    ours.Update(receiver.get());
    absl::Status theirs = FromGrpc(stream->Finish());
    if (ours.ok() && Stubs::IsOutage(theirs))
      return answered_ > answered ? absl::OkStatus() : theirs;
    ours.Update(stubs_.Explain(theirs));
    outcome_ = ours;
    return absl::OkStatus();
  }

  std::deque<std::shared_ptr<Request>> BeginCall() {
    const absl::MutexLock lock(&mutex_);
    is_receiving_ = true;
    return unanswered_;
  }

  // If the stream closes early this just stops, since the call's own status says why.
  absl::Status Send(const std::string& model, int64_t rows_before,
                    std::deque<std::shared_ptr<Request>> repeats, Stream& stream) {
    for (bool is_first = true; AwaitRoom(!repeats.empty()); is_first = false) {
      ASSIGN_OR_RETURN(const auto request, repeats.empty() ? NextRequest() : repeats.front());
      if (!repeats.empty()) repeats.pop_front();
      if (request == nullptr) {
        stream.WritesDone();
        break;
      }
      request->set_model(is_first ? model : "");
      request->set_rows_before(is_first ? rows_before : 0);
      if (!stream.Write(*request)) break;
    }
    return absl::OkStatus();
  }

  // False once the call has ended.
  bool AwaitRoom(bool is_repeat) {
    // Replies may be far smaller than requests, so gRPC's flow control alone would not limit these.
    constexpr size_t kMaxUnanswered = 16;
    const auto may_go_on = [&]() ABSL_SHARED_LOCKS_REQUIRED(mutex_) {
      return is_repeat || !is_receiving_ || unanswered_.size() < kMaxUnanswered;
    };
    const absl::MutexLock lock(&mutex_, absl::Condition(&may_go_on));
    return is_receiving_;
  }

  // Null at the end of the source.
  absl::StatusOr<std::shared_ptr<Request>> NextRequest() {
    if (encoded_ == rows_.rows && !is_source_done_) {
      ASSIGN_OR_RETURN(rows_, source_());
      encoded_ = 0;
      is_source_done_ = rows_.rows == 0;
      if (!is_source_done_) RETURN_IF_ERROR(CheckValues(rows_, MissingPolicy::kAllowed));
    }
    if (is_source_done_) return nullptr;
    const BatchView part = rows_.Slice(encoded_, RowsPerRequest(rows_));
    encoded_ += part.rows;
    auto request = std::make_shared<Request>();
    request->set_fill_missing(options_.fill_missing);
    request->set_estimate_missing(options_.estimate_missing);
    request->set_components(options_.components);
    *request->mutable_rows() = EncodeRows(part);
    const absl::MutexLock lock(&mutex_);
    return unanswered_.emplace_back(std::move(request));
  }

  absl::Status Receive(Stream& stream) {
    const absl::Cleanup end = [this] {
      const absl::MutexLock lock(&mutex_);
      is_receiving_ = false;
    };
    for (v1::ProjectStreamResponse response; stream.Read(&response);) {
      ASSIGN_OR_RETURN(const BatchView scores, At("the server's reply", ViewRows(response.rows())));
      RETURN_IF_ERROR(DropAnswered());
      if (answered_ == 0) model_ = ModelRef{response.model(), response.version()}.ToString();
      answered_ += scores.rows;
      RETURN_IF_ERROR(sink_(scores));
    }
    return absl::OkStatus();
  }

  absl::Status DropAnswered() {
    const absl::MutexLock lock(&mutex_);
    if (unanswered_.empty()) return Internal("the server sent more replies than it had requests");
    unanswered_.pop_front();
    return absl::OkStatus();
  }

  const Stubs& stubs_;
  std::string model_;  // During a call, only the receiver uses this and answered_.
  const RowSource& source_;
  const RowSink& sink_;
  const ProjectOptions& options_;
  int64_t answered_ = 0;  // Rows.
  std::optional<absl::Status> outcome_;

  BatchView rows_ = {};  // The source's last, of which so many are in requests.
  int64_t encoded_ = 0;
  bool is_source_done_ = false;

  absl::Mutex mutex_;
  std::deque<std::shared_ptr<Request>> unanswered_ ABSL_GUARDED_BY(mutex_);
  bool is_receiving_ ABSL_GUARDED_BY(mutex_) = false;
};

absl::Status Client::ProjectStream(const std::string& model, const RowSource& source,
                                   const RowSink& sink, const ProjectOptions& options) const {
  RETURN_IF_ERROR(ModelRef::Parse(model).status());
  return ResumableStream(*stubs_, model, source, sink, options).Run();
}

}  // namespace lowrank
