// The client's private part, which keeps gRPC out of its users' builds.
#pragma once

#include <atomic>
#include <thread>

#include "client/library/client.h"
#include "common/base/clock.h"
#include "common/service/rpc/status.h"
#include "lowrank/v1/model_service.grpc.pb.h"
#include "lowrank/v1/projection_service.grpc.pb.h"
#include "lowrank/v1/training_service.grpc.pb.h"

namespace lowrank {

struct Client::Stubs {
  // gRPC cancels a call that arrives as the server stops, and has no code for one whose stream is
  // cut.
  static bool IsOutage(const absl::Status& status) {
    return absl::IsUnavailable(status) || absl::IsCancelled(status) || absl::IsUnknown(status);
  }

  // Puts the transport's errors in the user's terms.
  absl::Status Explain(const absl::Status& status) const {
    if (absl::IsUnimplemented(status)) {
      return FailedPrecondition(
          "{} does not offer that call; is it a replica, or an older release?", address);
    }
    if (!IsOutage(status)) return status;
    if (has_reached) {
      return Unavailable(
          "cannot reach the server at {}, which answered earlier; has it stopped? ({})", address,
          status);
    }
    return Unavailable(
        "cannot reach the server at {}; is lowrank-server running there, {}? ({})", address,
        options.credentials.uses_tls() ? "with TLS, and does each trust the other's certificate"
                                       : "without TLS",
        status);
  }

  // Repeats attempt(context) during an outage, for up to `timeout` seconds. A server that
  // was never reached is not waited for, unless it `may_be_starting`.
  template <typename Attempt>
  absl::Status Retry(double timeout, Attempt attempt, bool may_be_starting = false) const {
    std::optional<Clock::time_point> lost;
    while (true) {
      grpc::ClientContext context;
      const absl::Status status = attempt(context);
      if (context.peer().starts_with("ipv")) has_reached = true;
      if (!IsOutage(status) || !(has_reached || may_be_starting)) return Explain(status);
      if (!lost) lost = Clock::now();
      if (SecondsSince(*lost) >= timeout) return Explain(status);
      std::this_thread::sleep_for(std::chrono::milliseconds(50));
    }
  }

  // A call that is not safe to repeat must have no `timeout`.
  template <typename Stub, typename Request, typename Response>
  absl::StatusOr<Response> Call(const std::unique_ptr<Stub>& stub,
                                grpc::Status (Stub::*method)(grpc::ClientContext*, const Request&,
                                                             Response*),
                                const Request& request,
                                double timeout = kDefaultRetrySeconds) const {
    using std::chrono::system_clock;
    const std::chrono::duration<double> per_call(options.timeout_seconds.value_or(0));
    const auto deadline =
        system_clock::now() + std::chrono::duration_cast<system_clock::duration>(per_call);
    Response response;
    RETURN_IF_ERROR(Retry(timeout, [&](grpc::ClientContext& context) {
      if (options.timeout_seconds) context.set_deadline(deadline);
      return FromGrpc((*stub.*method)(&context, request, &response));
    }));
    return response;
  }

  // A call with a part of some rows. Once earlier parts are done, there is more to lose.
  template <typename Method, typename Request>
  auto CallWithRows(Method method, const Request& request) const {
    return Call(projection, method, request,
                request.rows_before() > 0 ? options.resume_seconds : kDefaultRetrySeconds);
  }

  // Repeats a call for each page, and gathers the `items` of them all.
  template <typename Stub, typename Method, typename Request, typename Response, typename Item>
  absl::StatusOr<std::vector<Item>> AllPages(
      const Stub& stub, Method method, Request request,
      const google::protobuf::RepeatedPtrField<Item>& (Response::*items)() const) const {
    std::vector<Item> all;
    do {
      ASSIGN_OR_RETURN(const Response page, Call(stub, method, request));
      all.insert(all.end(), (page.*items)().begin(), (page.*items)().end());
      request.set_page_token(page.next_page_token());
    } while (!request.page_token().empty());
    return all;
  }

  // Long enough to move to another replica.
  static constexpr double kDefaultRetrySeconds = 2;

  std::string address;
  ClientOptions options;
  std::unique_ptr<v1::TrainingService::Stub> training;
  std::unique_ptr<v1::ModelService::Stub> models;
  std::unique_ptr<v1::ProjectionService::Stub> projection;
  mutable std::atomic<bool> has_reached = false;
};

}  // namespace lowrank
