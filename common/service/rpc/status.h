// Status across gRPC. The two libraries number their codes alike.
#pragma once

#include <grpcpp/support/status.h>

#include "common/base/status.h"
#include "common/base/text.h"
#include "common/service/log/flag_spelling.h"

namespace lowrank {

inline absl::Status FromGrpc(const grpc::Status& status) {
  const auto code = static_cast<absl::StatusCode>(status.error_code());
  v1::StatusDetails details;
  if (details.ParseFromString(status.error_details()) &&
      details.detail().type_url() == kDiagnosticUrl)
    return ToStatus(code, details.detail().value(), SpellAsFlag);
  return {code, status.error_message()};
}

inline grpc::Status ToGrpc(const absl::Status& status) {
  if (status.ok()) return grpc::Status::OK;
  // The message and the details travel in headers, and a peer drops the call if those pass 8 KiB.
  constexpr size_t kMaxBytes = 2000;
  const auto code = static_cast<grpc::StatusCode>(status.code());
  v1::StatusDetails details;
  details.set_code(code);
  details.set_message(Printable(WithFlags(status).substr(0, kMaxBytes)));
  details.mutable_detail()->set_type_url(kDiagnosticUrl);
  *details.mutable_detail()->mutable_value() = DiagnosticOf(status);
  const bool sends =
      RefersToOptions(details.detail().value()) && details.ByteSizeLong() <= kMaxBytes;
  return {code, details.message(), sends ? details.SerializeAsString() : ""};
}

}  // namespace lowrank
