#pragma once

#include <functional>
#include <memory>
#include <string>
#include <thread>

#include "common/io/storage/file.h"
#include "common/service/rpc/credentials.h"

namespace lowrank {

// A nameless file in memory with the last text that `read` gave, which is asked every second. gRPC
// takes up whatever it finds in a certificate's file, so it is shown this one.
class CheckedCopy {
 public:
  using Reader = std::function<absl::StatusOr<std::string>()>;

  static absl::StatusOr<std::unique_ptr<CheckedCopy>> Start(Reader read);

  std::string path() const { return "/proc/self/fd/" + std::to_string(copy_.descriptor()); }

 private:
  CheckedCopy(Reader read, File copy) : read_(std::move(read)), copy_(std::move(copy)) {}

  absl::Status Refresh();
  void KeepFresh(const std::stop_token& stop);

  const Reader read_;
  const File copy_;
  std::string text_;
  std::jthread thread_;
};

struct ServerFiles {
  std::unique_ptr<CheckedCopy> identity;     // The certificate chain, and then its key.
  std::unique_ptr<CheckedCopy> authorities;  // Null unless callers need certificates.
};
absl::StatusOr<ServerFiles> WatchServerFiles(const ServerTls& tls);

}  // namespace lowrank
