#include "server/access/calls.h"

#include <grpc/grpc_security_constants.h>

#include "common/service/rpc/status.h"

namespace lowrank {
namespace {

Caller CallerOf(const grpc::ServerContext& context) {
  Caller caller;
  const auto header = context.client_metadata().find("authorization");
  if (header != context.client_metadata().end())
    caller.authorization.assign(header->second.data(), header->second.size());
  if (const auto peer = context.auth_context(); peer && peer->IsPeerAuthenticated()) {
    for (const char* property : {GRPC_X509_SAN_PROPERTY_NAME, GRPC_X509_CN_PROPERTY_NAME}) {
      for (const grpc::string_ref& name : peer->FindPropertyValues(property))
        caller.names.emplace_back(name.data(), name.size());
    }
  }
  return caller;
}

}  // namespace

grpc::Status AdmitCall(AdmissionController& admission, grpc::ServerContext& context,
                       const std::string& request_type,
                       const AdmissionController::Handler& handler) {
  const auto is_wanted = [&] {
    if (context.deadline() < std::chrono::system_clock::now())
      return DeadlineExceeded("the deadline has passed");
    return context.IsCancelled() ? Cancelled("the call was cancelled") : absl::OkStatus();
  };
  const std::string method = request_type.substr(0, request_type.rfind("Request"));
  const Caller caller = admission.checks_callers() ? CallerOf(context) : Caller();
  return ToGrpc(
      admission.Admit(method, caller, {is_wanted, [&] { context.TryCancel(); }}, handler));
}

}  // namespace lowrank
