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
  const absl::Status read = path.ok() ? ReadMessageFile(*path, model, send) : path.status();
  if (read.ok() || !sent.ok()) return sent;

  ASSIGN_OR_RETURN(const int64_t is_listed,
                   state.reader().Integer("SELECT 1 FROM versions WHERE file = ?", {file}));
  if (is_listed != 0) {
    outcome.set_damage(fmt::format("{}: {}", version.ToString(), MessageOf(read)));
  } else {
    ASSIGN_OR_RETURN(
        const int64_t had_alias,
        snapshot.Integer("SELECT 1 FROM aliases JOIN versions USING (name, version) WHERE file = ?",
                         {file}));
    if (had_alias != 0)
      return Aborted("{} lost its alias and was deleted during the backup; run the backup again",
                     version.ToString());
    outcome.set_deleted(true);
    RETURN_IF_ERROR(snapshot.Run("DELETE FROM versions WHERE file = ?", {file}));
  }
  return sink(outcome);
}

}  // namespace

absl::Status CopyState(StateDirectory& state, const BackupSink& sink) {
  ASSIGN_OR_RETURN(const auto snapshot, state.writer().Snapshot());
  RETURN_IF_ERROR(snapshot->Run("UPDATE jobs SET starts = 0 WHERE starts > 0"));
  std::vector<std::pair<ModelRef, std::string>> versions;
  RETURN_IF_ERROR(
      snapshot->Run("SELECT name, version, file FROM versions", {}, [&](const SqlRow& row) {
        versions.emplace_back(ModelRef{row.Bytes(0), row.Integer(1)}, row.Bytes(2));
        return absl::OkStatus();
      }));
  for (const auto& [version, file] : versions)
    RETURN_IF_ERROR(CopyModel(state, *snapshot, version, file, sink));
  ASSIGN_OR_RETURN(const std::string registry, snapshot->Serialize());
  for (size_t at = 0; at < registry.size(); at += kChunkBytes) {
    RETURN_IF_ERROR(
        SendChunk(sink, "registry.db", std::string_view(registry).substr(at, kChunkBytes)));
  }
  return absl::OkStatus();
}

}  // namespace lowrank
