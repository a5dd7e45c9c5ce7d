#include "server/registry/state_directory.h"

#include <fcntl.h>
#include <sys/vfs.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstdlib>
#include <filesystem>

#include "common/io/storage/model_ref.h"
#include "common/io/storage/s3_url.h"
#include "server/registry/schema.h"

namespace lowrank {
namespace {

// Job ids count from 1, which leaves byte 0 to guard the creation of the database.
constexpr int64_t kSetUpByte = 0;
constexpr int64_t kServerByte = int64_t{1} << 62;

// Returns the lock as the kernel left it, or one of type -1 if the command failed.
struct flock ByteLock(const Descriptor& file, int command, int type, int64_t byte) {
  struct flock lock = {};
  lock.l_type = static_cast<int16_t>(type);
  lock.l_start = byte;
  lock.l_len = 1;
  if (TEMP_FAILURE_RETRY(fcntl(file.get(), command, &lock)) != 0) lock.l_type = -1;
  return lock;
}

std::string LocksPath(const std::string& directory) { return directory + "/locks"; }

absl::StatusOr<Descriptor> OpenLocks(const std::string& directory) {
  const std::string locks = LocksPath(directory);
  const int descriptor = open(locks.c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0666);
  if (descriptor < 0) return At(directory, ErrnoErrorIn("write to the state directory", locks));
  return Descriptor(descriptor);
}

// Whether other hosts may have the directory mounted too.
bool IsNetworkFileSystem(const std::string& path) {
  constexpr auto kTypes = std::to_array<uint32_t>({
      0x00006969,                          // NFS
      0x0000517b, 0xff534d42, 0xfe534d42,  // SMB
      0x5346414f, 0x6b414653,              // AFS
      0x00c36400,                          // Ceph
      0x0bd00bd0,                          // Lustre
      0x47504653,                          // GPFS
      0x19830326,                          // BeeGFS
      0x01161970,                          // GFS2
      0x7461636f,                          // OCFS2
      0x01021997,                          // 9P
      0x65735546,                          // FUSE, as for sshfs and GlusterFS
  });
  struct statfs volume = {};
  return statfs(path.c_str(), &volume) == 0 &&
         std::ranges::count(kTypes, static_cast<uint32_t>(volume.f_type)) > 0;
}

}  // namespace

bool StateDirectory::Exists(const std::string& path) {
  return access((path + "/registry.db").c_str(), F_OK) == 0;
}

bool StateDirectory::IsClaimed(const std::string& path) {
  const absl::StatusOr<Descriptor> locks = OpenForReading(LocksPath(path));
  return locks.ok() && ByteLock(*locks, F_OFD_GETLK, F_WRLCK, kServerByte).l_type == F_WRLCK;
}

absl::StatusOr<std::unique_ptr<StateDirectory>> StateDirectory::Open(const std::string& path) {
  if (IsS3Url(path))
    return InvalidArgument(
        "the registry needs a file system, and cannot be kept in S3; give a local directory");
  if (const absl::Status made = MakeDirectories(path + "/models"); !made.ok())
    return FailedPrecondition("{}: {}; {}give another --state-dir", path, made,
                              absl::IsPermissionDenied(made) ? "or " : "");
  ASSIGN_OR_RETURN(Descriptor locks, OpenLocks(path));
  ASSIGN_OR_RETURN(Descriptor probe, OpenLocks(path));
  std::unique_ptr<StateDirectory> state(
      new StateDirectory(path, std::move(locks), std::move(probe)));

  // SQLite does not wait for another process while it switches a new file to write-ahead mode.
  if (ByteLock(state->locks_, F_OFD_SETLKW, F_WRLCK, kSetUpByte).l_type < 0)
    return At(path, ErrnoError("lock the state directory"));
  state->is_on_network_ = IsNetworkFileSystem(path);
  absl::Status connected = state->Connect();
  if (absl::IsResourceExhausted(connected)) {  // Even to read, SQLite makes files.
    state->ReleaseSpareSpace();
    connected = state->Connect();
  }
  RETURN_IF_ERROR(connected);
  state->KeepSpareSpace();
  ByteLock(state->locks_, F_OFD_SETLK, F_UNLCK, kSetUpByte);
  return state;
}

absl::Status StateDirectory::Connect() {
  ASSIGN_OR_RETURN(writer_, NewConnection());
  RETURN_IF_ERROR(UpgradeSchema(path_ + "/registry.db", *writer_));
  ASSIGN_OR_RETURN(reader_, NewConnection());
  ASSIGN_OR_RETURN(model_reader_, NewConnection());
  ASSIGN_OR_RETURN(index_reader_, NewConnection());
  return absl::OkStatus();
}

absl::StatusOr<std::unique_ptr<Database>> StateDirectory::NewConnection() const {
  using enum Database::Journal;
  return Database::Open(path_ + "/registry.db", is_on_network_ ? kRollback : kWriteAhead);
}

// Growing in steps keeps what room there is on a disk that is nearly full.
void StateDirectory::KeepSpareSpace() const {
  constexpr int64_t kSpareBytes = int64_t{2} << 20;
  constexpr int64_t kStepBytes = kSpareBytes / 8;
  const Descriptor file(
      open((path_ + "/spare").c_str(), O_RDWR | O_CREAT | O_CLOEXEC | O_NOFOLLOW, 0666));
  if (file.get() < 0) return;
  int64_t size = lseek(file.get(), 0, SEEK_END);
  while (size < kSpareBytes && posix_fallocate(file.get(), size, kStepBytes) == 0)
    size += kStepBytes;
}

// The file itself stays, since a full disk may have no room for a new one.
void StateDirectory::ReleaseSpareSpace() const {
  const Descriptor emptied(
      open((path_ + "/spare").c_str(), O_WRONLY | O_TRUNC | O_CLOEXEC | O_NOFOLLOW));
}

absl::Status StateDirectory::CommitEvenIfFull(const std::function<absl::Status()>& body) {
  absl::Status committed = writer_->Transaction(body);
  if (!absl::IsResourceExhausted(committed)) return committed;
  ReleaseSpareSpace();
  committed = writer_->Transaction(body);
  if (!absl::IsResourceExhausted(committed)) return committed;
  // After a checkpoint the log is written again from its start. This comes last because it may
  // grow the database.
  writer_->Run("PRAGMA wal_checkpoint(RESTART)").IgnoreError();
  return writer_->Transaction(body);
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
