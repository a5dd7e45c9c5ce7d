#include "server/registry/backup.h"

#include <vector>

#include "common/core/data/chunked_message.h"
#include "common/io/storage/message_file.h"
#include "common/io/storage/model_ref.h"

namespace lowrank {
namespace {

absl::Status SendChunk(const BackupSink& sink, const std::string& file, std::string_view chunk) {
  v1::BackupResponse part;
  part.set_file(file);
  part.set_chunk(chunk.data(), chunk.size());
  return sink(part);
}

absl::Status CopyModel(StateDirectory& state, Database& snapshot, const ModelRef& version,
                       const std::string& file, const BackupSink& sink) {
  v1::BackupResponse outcome;
  outcome.set_file("models/" + (IsModelFileName(file) ? file : "misnamed.lowrank"));
  absl::Status sent;
  const auto send = [&](std::string_view chunk) {
    return sent = SendChunk(sink, outcome.file(), chunk);
  };
  v1::Model model;
  const absl::StatusOr<std::string> path = state.ModelPath(file);
  const absl::Status read =
      path.ok() ? ReadMessageFile(*path, model, send, {.trim = [&] { model.Clear(); }})
                : path.status();
  if (read.ok() || !sent.ok()) return sent;
  if (absl::IsResourceExhausted(read))
    return At(version.ToString(), read);  // Not the file's fault.

  ASSIGN_OR_RETURN(const int64_t is_listed,
                   state.model_reader().Integer(
                       "SELECT 1 FROM versions WHERE name = ? AND version = ? AND file = ?",
                       {version.name, *version.version, file}));
  if (is_listed != 0) {
    outcome.set_damage(fmt::format("{}: {}", version.ToString(), MessageOf(read)));
  } else {
    ASSIGN_OR_RETURN(const int64_t had_alias,
                     snapshot.Integer("SELECT 1 FROM aliases WHERE name = ? AND version = ?",
                                      {version.name, *version.version}));
    if (had_alias != 0)
      return Aborted("{} lost its alias and was deleted during the backup; run the backup again",
                     version.ToString());
    outcome.set_deleted(true);
    RETURN_IF_ERROR(snapshot.Run("DELETE FROM versions WHERE name = ? AND version = ?",
                                 {version.name, *version.version}));
  }
  return sink(outcome);
}

}  // namespace

absl::Status CopyState(StateDirectory& state, const BackupSink& sink) {
  ASSIGN_OR_RETURN(const auto connection, state.NewConnection());
  ASSIGN_OR_RETURN(const auto snapshot, connection->Snapshot());
  RETURN_IF_ERROR(snapshot->Run("UPDATE jobs SET starts = 0 WHERE starts > 0"));
  std::vector<std::pair<ModelRef, std::string>> versions;
  RETURN_IF_ERROR(
      snapshot->Run("SELECT name, version, file FROM versions", {}, [&](const SqlRow& row) {
        versions.emplace_back(ModelRef{row.Bytes(0), row.Integer(1)}, row.Bytes(2));
        return absl::OkStatus();
      }));
  for (const auto& [version, file] : versions)
    RETURN_IF_ERROR(CopyModel(state, *snapshot, version, file, sink));
  return snapshot->Serialize([&](std::string_view registry) {
    for (size_t at = 0; at < registry.size(); at += kChunkBytes)
      RETURN_IF_ERROR(SendChunk(sink, "registry.db", registry.substr(at, kChunkBytes)));
    return absl::OkStatus();
  });
}

// The snapshot, and the file that is made of it.
absl::StatusOr<int64_t> BytesToCopyState(StateDirectory& state) {
  return state.model_reader().Integer(
      "SELECT 2 * page_count * page_size FROM pragma_page_count, pragma_page_size");
}

}  // namespace lowrank
