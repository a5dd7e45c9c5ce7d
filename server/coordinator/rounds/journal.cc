#include "server/coordinator/rounds/journal.h"

#include <filesystem>

#include "common/base/text.h"
#include "common/core/data/chunked_message.h"
#include "common/io/storage/message_file.h"
#include "common/io/storage/posix.h"
#include "common/service/log/log.h"
#include "common/service/rpc/channel.h"

namespace lowrank {

Journal::Journal(const std::string& root, const v1::Job& job)
    : job_id_(job.id()),
      submit_time_unix_ms_(job.submit_time_unix_ms()),
      directory_(root.empty() ? "" : fmt::format("{}/{}", root, job.id())) {}

void Journal::KeepOnly(const std::string& root, const std::set<int64_t>& job_ids) {
  std::error_code error, ignored;
  for (std::filesystem::directory_iterator entry(root, error), end; !error && entry != end;
       entry.increment(error)) {
    const std::optional<int64_t> id = ParseInteger(entry->path().filename().string());
    if (id && !job_ids.contains(*id)) std::filesystem::remove_all(entry->path(), ignored);
  }
}

bool Journal::Read(const std::string& name, google::protobuf::Message& message) const {
  if (!enabled()) return false;
  const std::string path = directory_ + "/" + name;
  const absl::Status read = ReadMessageFile(path, message);
  if (!read.ok() && !absl::IsNotFound(read)) {
    LogWarning(
        fmt::format("{}: {}; that part of job {} runs again", path, MessageOf(read), job_id_));
  }
  return read.ok();
}

void Journal::WarnIfFailed(const absl::Status& status) const {
  if (status.ok()) return;
  LogWarning(fmt::format("{}: {}; job {} goes on, but a restart would repeat its rounds",
                         directory_, MessageOf(status), job_id_));
}

std::optional<v1::JobStart> Journal::ReadStart() const {
  v1::JobStart start;
  const bool is_usable = Read("start", start) &&
                         start.protocol_version() == kWorkerProtocolVersion &&
                         start.submit_time_unix_ms() == submit_time_unix_ms_;
  return is_usable ? std::optional(std::move(start)) : std::nullopt;
}

void Journal::WriteStart(v1::JobStart start) {
  if (!enabled()) return;
  Erase();
  start.set_protocol_version(kWorkerProtocolVersion);
  start.set_submit_time_unix_ms(submit_time_unix_ms_);
  absl::Status written = MakeDirectories(directory_);
  if (written.ok())
    written = WriteMessageFile(directory_ + "/start", std::move(start), Durability::kSynced);
  WarnIfFailed(written);
  // Rounds mean nothing without their list of files.
  if (!written.ok()) directory_.clear();
}

std::optional<v1::RoundRecord> Journal::ReadRound(int number, uint64_t plan_hash) const {
  v1::RoundRecord record;
  const bool is_usable =
      Read(fmt::format("round-{}", number), record) && record.plan_hash() == plan_hash;
  return is_usable ? std::optional(std::move(record)) : std::nullopt;
}

bool Journal::WriteRound(int number, v1::RoundRecord record) {
  if (!enabled()) return false;
  const absl::Status written = WriteMessageFile(fmt::format("{}/round-{}", directory_, number),
                                                std::move(record), Durability::kCached);
  WarnIfFailed(written);
  return written.ok();
}

void Journal::Erase() const {
  if (std::error_code ignored; enabled()) std::filesystem::remove_all(directory_, ignored);
}

}  // namespace lowrank
