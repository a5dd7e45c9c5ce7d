#include "server/registry/state_directory.h"

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstdlib>
#include <filesystem>

#include "common/io/storage/model_ref.h"

namespace lowrank {
namespace {

// Job ids count from 1, which leaves byte 0 to guard the creation of the database.
constexpr int64_t kSetUpByte = 0;
constexpr int64_t kServerByte = int64_t{1} << 62;

// A database of version n has had the statements up to the one that sets that version.
constexpr std::array kSchema = {
    R"(CREATE TABLE jobs (
         id INTEGER PRIMARY KEY AUTOINCREMENT,
         idempotency_key TEXT UNIQUE,
         job BLOB NOT NULL  -- lowrank.v1.Job
       ))",
    R"(CREATE TABLE models (
         name TEXT PRIMARY KEY,
         last_version INTEGER NOT NULL  -- outlives its version, so that no number is reused
       ))",
    R"(CREATE TABLE versions (
         name TEXT NOT NULL,
         version INTEGER NOT NULL,
         file TEXT NOT NULL,  -- in models/
         info BLOB NOT NULL,  -- lowrank.v1.ModelInfo
         PRIMARY KEY (name, version)
       ))",
    "PRAGMA user_version = 1",

    // How often a server has begun the job since it last made progress. 0 if none will resume it.
    "ALTER TABLE jobs ADD COLUMN starts INTEGER NOT NULL DEFAULT 0",
    "CREATE INDEX resumable_jobs ON jobs (id) WHERE starts > 0",
    R"(CREATE TABLE workers (
         key TEXT PRIMARY KEY,
         info BLOB NOT NULL  -- lowrank.v1.WorkerInfo
       ))",
    // Random, so that no restore can bring back a value that a replica has seen with other content.
    // `registry` never changes, and tells this directory and its backups from all others.
    "CREATE TABLE revision AS SELECT random() AS value, random() AS registry",
    "CREATE TRIGGER version_added AFTER INSERT ON versions BEGIN UPDATE revision SET value = "
    "random(); END",
    "CREATE TRIGGER version_deleted AFTER DELETE ON versions BEGIN UPDATE revision SET value = "
    "random(); END",
    "PRAGMA user_version = 2",

    R"(CREATE TABLE aliases (
         name TEXT NOT NULL,
         alias TEXT NOT NULL,
         version INTEGER NOT NULL,
         PRIMARY KEY (name, alias)
       ))",
    "CREATE TRIGGER alias_set AFTER INSERT ON aliases BEGIN UPDATE revision SET value = random(); "
    "END",
    "CREATE TRIGGER alias_deleted AFTER DELETE ON aliases BEGIN UPDATE revision SET value = "
    "random(); END",
    "PRAGMA user_version = 3",
};

// Returns the lock as the kernel left it, or one of type -1 if the command failed.
struct flock ByteLock(const Descriptor& file, int command, int type, int64_t byte) {
  struct flock lock = {};
  lock.l_type = static_cast<int16_t>(type);
  lock.l_start = byte;
  lock.l_len = 1;
  if (TEMP_FAILURE_RETRY(fcntl(file.get(), command, &lock)) != 0) lock.l_type = -1;
  return lock;
}

absl::StatusOr<Descriptor> OpenLocks(const std::string& directory) {
  const int descriptor = open((directory + "/locks").c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0666);
  if (descriptor < 0) return At(directory, ErrnoError("write to the state directory"));
  return Descriptor(descriptor);
}

absl::Status CreateSchema(const std::string& path, Database& database) {
  ASSIGN_OR_RETURN(const int64_t version, database.Integer("PRAGMA user_version"));
  if (version > kSchemaVersion) {
    return FailedPrecondition("{} has format version {} and this release reads {}; upgrade lowrank",
                              path, version, kSchemaVersion);
  }
  if (version == kSchemaVersion) return absl::OkStatus();
  const auto last_run =
      std::find(kSchema.begin(), kSchema.end(), fmt::format("PRAGMA user_version = {}", version));
  return database.Transaction([&] {
    for (auto next = last_run == kSchema.end() ? kSchema.begin() : last_run + 1;
         next != kSchema.end(); ++next) {
      RETURN_IF_ERROR(database.Run(*next));
    }
    return absl::OkStatus();
  });
}

}  // namespace

bool StateDirectory::Exists(const std::string& path) {
  return access((path + "/registry.db").c_str(), F_OK) == 0;
}

absl::StatusOr<std::unique_ptr<StateDirectory>> StateDirectory::Open(const std::string& path) {
  if (const absl::Status made = MakeDirectories(path + "/models"); !made.ok())
    return FailedPrecondition("{}: {}; give another --state-dir", path, made);
  ASSIGN_OR_RETURN(Descriptor locks, OpenLocks(path));
  ASSIGN_OR_RETURN(Descriptor probe, OpenLocks(path));
  std::unique_ptr<StateDirectory> state(
      new StateDirectory(path, std::move(locks), std::move(probe)));

  // SQLite does not wait for another process while it switches a new file to write-ahead mode.
  if (ByteLock(state->locks_, F_OFD_SETLKW, F_WRLCK, kSetUpByte).l_type < 0)
    return At(path, ErrnoError("lock the state directory"));
  const std::string database = path + "/registry.db";
  ASSIGN_OR_RETURN(state->writer_, Database::Open(database));
  RETURN_IF_ERROR(CreateSchema(database, *state->writer_));
  ASSIGN_OR_RETURN(state->reader_, Database::Open(database));
  ByteLock(state->locks_, F_OFD_SETLK, F_UNLCK, kSetUpByte);
  return state;
}

absl::StatusOr<std::string> StateDirectory::ModelPath(const std::string& file_name) const {
  std::string path = path_ + "/models/" + file_name;
  if (std::error_code ignored;
      IsModelFileName(file_name) && !std::filesystem::is_symlink(path, ignored))
    return path;
  return DataLoss("it is a link, or lies outside the state directory");
}

absl::Status StateDirectory::ClaimForServer() const {
  if (ByteLock(locks_, F_OFD_SETLK, F_WRLCK, kServerByte).l_type >= 0) return absl::OkStatus();
  return FailedPrecondition(
      "{}: another server uses this directory; stop it, or give another --state-dir", path_);
}

absl::Status StateDirectory::LockJob(int64_t id) const {
  if (ByteLock(locks_, F_OFD_SETLK, F_WRLCK, id).l_type >= 0) return absl::OkStatus();
  return At(path_, ErrnoError("lock the job"));
}

void StateDirectory::UnlockJob(int64_t id) const { ByteLock(locks_, F_OFD_SETLK, F_UNLCK, id); }

bool StateDirectory::JobIsLocked(int64_t id) const {
  return ByteLock(lock_probe_, F_OFD_GETLK, F_WRLCK, id).l_type != F_UNLCK;
}

absl::StatusOr<std::string> DefaultStateDirectory() {
  const char* state_home = std::getenv("XDG_STATE_HOME");
  if (state_home != nullptr && *state_home == '/') return std::string(state_home) + "/lowrank";
  const char* home = std::getenv("HOME");
  if (home != nullptr && *home != '\0') return std::string(home) + "/.local/state/lowrank";
  return FailedPrecondition("HOME is not set, so give --state-dir");
}

}  // namespace lowrank
