#pragma once

#include <memory>
#include <string>
#include <utility>

#include <absl/synchronization/mutex.h>

#include "common/base/clock.h"
#include "common/io/storage/posix.h"
#include "common/service/log/log.h"

namespace lowrank {

// What a small file says, read again at most once a second. Thread-safe. A change that cannot be
// read or parsed is logged, and the last good value stays in use.
template <typename T>
class WatchedFile {
 public:
  // Its errors are logged, so they must not quote a secret.
  using Parser = absl::StatusOr<T> (*)(std::string_view content);

  static absl::StatusOr<std::shared_ptr<WatchedFile>> Open(const std::string& path, Parser parse) {
    std::shared_ptr<WatchedFile> file(new WatchedFile(path, parse));
    const absl::MutexLock lock(&file->mutex_);
    RETURN_IF_ERROR(file->Reload());
    return file;
  }

  std::shared_ptr<const T> Get() {
    const absl::MutexLock lock(&mutex_);
    if (SecondsSince(last_read_) >= 1) {
      const absl::Status reloaded = Reload();
      if (std::exchange(last_outcome_, reloaded) != reloaded && !reloaded.ok())
        LogWarning(MessageOf(reloaded) + "; its earlier content stays in use");
    }
    return value_;
  }

 private:
  WatchedFile(std::string path, Parser parse) : path_(std::move(path)), parse_(parse) {}

  absl::Status Reload() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    last_read_ = Clock::now();
    ASSIGN_OR_RETURN(std::string content, At(path_, ReadSmallFile(path_)));
    if (value_ && content == content_) return absl::OkStatus();
    ASSIGN_OR_RETURN(T value, At(path_, parse_(content)));
    if (value_) LogInfo("reloaded " + path_);
    value_ = std::make_shared<const T>(std::move(value));
    content_ = std::move(content);
    return absl::OkStatus();
  }

  const std::string path_;
  const Parser parse_;

  absl::Mutex mutex_;
  Clock::time_point last_read_ ABSL_GUARDED_BY(mutex_);
  absl::Status last_outcome_ ABSL_GUARDED_BY(mutex_);
  std::string content_ ABSL_GUARDED_BY(mutex_);
  std::shared_ptr<const T> value_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace lowrank
