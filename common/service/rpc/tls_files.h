// Reading certificates and keys, and keeping them up to date.
#pragma once

#include <functional>
#include <memory>
#include <string>
#include <thread>

#include <absl/synchronization/notification.h>

#include "common/base/status.h"
#include "common/io/storage/posix.h"
#include "common/service/rpc/credentials.h"

namespace lowrank {

// The text of PEM files, if it can be used. Errors name the file, and quote none of it.
absl::StatusOr<std::string> ReadAuthorities(const std::string& path);
// The certificate chain and then its key.
absl::StatusOr<std::string> ReadIdentity(const std::string& cert_file, const std::string& key_file);

// A nameless file in memory with the last text that `read` gave, which is asked every second. gRPC
// takes up whatever it finds in a certificate's file, so it is shown this one.
class CheckedCopy {
 public:
  using Reader = std::function<absl::StatusOr<std::string>()>;

  static absl::StatusOr<std::unique_ptr<CheckedCopy>> Start(Reader read);
  ~CheckedCopy() { stop_.Notify(); }

  std::string path() const { return "/proc/self/fd/" + std::to_string(copy_.get()); }

 private:
  CheckedCopy(Reader read, Descriptor copy) : read_(std::move(read)), copy_(std::move(copy)) {}

  absl::Status Refresh();
  void KeepFresh();

  const Reader read_;
  const Descriptor copy_;
  std::string text_;
  absl::Notification stop_;
  std::jthread thread_;  // Last, so that it is joined first.
};

struct ServerFiles {
  std::unique_ptr<CheckedCopy> identity;     // The certificate chain, and then its key.
  std::unique_ptr<CheckedCopy> authorities;  // Null unless callers need certificates.
};
absl::StatusOr<ServerFiles> WatchServerFiles(const ServerTls& tls);

}  // namespace lowrank
