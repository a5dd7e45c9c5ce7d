// The directory in which a server, or an embedded cluster, keeps everything:
//
//   registry.db   jobs, versions and aliases (SQLite)
//   models/       one chunked message for each version
//   journal/      a directory for each running job, from which it resumes
//   locks         an empty file whose bytes are locked, so that processes can share the directory
//   spare         disk space that is set aside, so that versions can be deleted from a full disk
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <string>

#include "common/io/storage/posix.h"
#include "server/registry/database.h"

namespace lowrank {

class StateDirectory {
 public:
  static bool Exists(const std::string& path);
  static bool IsClaimed(const std::string& path);  // By a server that is running.
  // Creates whatever is missing.
  static absl::StatusOr<std::unique_ptr<StateDirectory>> Open(const std::string& path);

  // Separate connections, so that no kind of reading waits for a commit or for another kind.
  Database& writer() { return *writer_; }
  Database& reader() { return *reader_; }  // For jobs and workers.
  Database& model_reader() { return *model_reader_; }
  Database& index_reader() { return *index_reader_; }               // For the VersionIndex.
  absl::StatusOr<std::unique_ptr<Database>> NewConnection() const;  // For a long read.

  // On a network file system, reads do wait for commits.
  bool is_on_network() const { return is_on_network_; }

  // A transaction of the writer that may use up the spare space. `body` may run several times.
  absl::Status CommitEvenIfFull(const std::function<absl::Status()>& body);
  // Sets the spare space aside again, as far as there is room.
  void KeepSpareSpace() const;

  // Refuses a name that a tampered registry could use to reach other files.
  absl::StatusOr<std::string> ModelPath(const std::string& file_name) const;
  const std::string& path() const { return path_; }
  std::string JournalsPath() const { return path_ + "/journal"; }

  // Fails if another server has the directory. Embedded clusters may still share it.
  absl::Status ClaimForServer() const;

  // A process holds a job's lock while it runs the job. The kernel frees it if the process dies.
  absl::Status LockJob(int64_t id) const;
  void UnlockJob(int64_t id) const;
  bool JobIsLocked(int64_t id) const;

 private:
  StateDirectory(std::string path, Descriptor locks, Descriptor lock_probe)
      : path_(std::move(path)), locks_(std::move(locks)), lock_probe_(std::move(lock_probe)) {}
  absl::Status Connect();
  void ReleaseSpareSpace() const;

  const std::string path_;
  const Descriptor locks_;
  const Descriptor lock_probe_;  // A descriptor does not see its own locks, so this one asks.
  bool is_on_network_ = false;
  std::unique_ptr<Database> writer_;
  std::unique_ptr<Database> reader_;
  std::unique_ptr<Database> model_reader_;
  std::unique_ptr<Database> index_reader_;
};

// $XDG_STATE_HOME/lowrank, or ~/.local/state/lowrank.
absl::StatusOr<std::string> DefaultStateDirectory();

}  // namespace lowrank
