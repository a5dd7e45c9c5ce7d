#include "common/service/rpc/checked_copy.h"

#include <fcntl.h>
#include <unistd.h>

#include <condition_variable>
#include <mutex>

#include "common/service/log/log.h"
#include "common/service/rpc/pem.h"

namespace lowrank {

absl::StatusOr<std::unique_ptr<CheckedCopy>> CheckedCopy::Start(Reader read) {
  ASSIGN_OR_RETURN(File empty, File::Holding(""));
  std::unique_ptr<CheckedCopy> copy(new CheckedCopy(std::move(read), std::move(empty)));
  RETURN_IF_ERROR(copy->Refresh());
  copy->thread_ =
      std::jthread([&self = *copy](const std::stop_token& stop) { self.KeepFresh(stop); });
  return copy;
}

absl::Status CheckedCopy::Refresh() {
  ASSIGN_OR_RETURN(std::string text, read_());
  if (text == text_) return absl::OkStatus();
  ASSIGN_OR_RETURN(const File fresh, File::Holding(text));
  if (dup3(fresh.descriptor(), copy_.descriptor(), O_CLOEXEC) < 0)
    return ErrnoError("copy a certificate");
  text_ = std::move(text);
  return absl::OkStatus();
}

void CheckedCopy::KeepFresh(const std::stop_token& stop) {
  std::mutex mutex;
  std::condition_variable_any sleeper;
  absl::Status last_outcome;
  for (std::unique_lock lock(mutex); !stop.stop_requested();) {
    const absl::Status outcome = Refresh();
    if (std::exchange(last_outcome, outcome) != outcome && !outcome.ok())
      LogWarning(MessageOf(outcome) + "; its earlier content stays in use");
    sleeper.wait_for(lock, stop, std::chrono::seconds(1), [] { return false; });
  }
}

absl::StatusOr<ServerFiles> WatchServerFiles(const ServerTls& tls) {
  ServerFiles files;
  ASSIGN_OR_RETURN(files.identity,
                   CheckedCopy::Start([tls] { return ReadIdentity(tls.cert_file, tls.key_file); }));
  if (tls.client_ca_file.empty()) return files;
  ASSIGN_OR_RETURN(files.authorities,
                   CheckedCopy::Start([tls] { return ReadAuthorities(tls.client_ca_file); }));
  return files;
}

}  // namespace lowrank
