#include "server/registry/database.h"

#include <absl/cleanup/cleanup.h>
#include <sqlite3.h>

#include "common/io/storage/posix.h"

namespace lowrank {
namespace {

constexpr int kBusyTimeoutMs = 60'000;

int Bind(sqlite3_stmt* statement, int index, const SqlValue& value) {
  if (const auto* number = std::get_if<int64_t>(&value))
    return sqlite3_bind_int64(statement, index, *number);
  if (const auto* text = std::get_if<std::string_view>(&value)) {
    return sqlite3_bind_text64(statement, index, text->empty() ? "" : text->data(), text->size(),
                               SQLITE_STATIC, SQLITE_UTF8);
  }
  if (const auto* blob = std::get_if<Blob>(&value)) {
    return sqlite3_bind_blob64(statement, index, blob->bytes.data(), blob->bytes.size(),
                               SQLITE_STATIC);
  }
  return sqlite3_bind_null(statement, index);
}

}  // namespace

int64_t SqlRow::Integer(int column) const { return sqlite3_column_int64(statement_, column); }

std::string SqlRow::Bytes(int column) const {
  const auto* bytes = static_cast<const char*>(sqlite3_column_blob(statement_, column));
  return bytes == nullptr ? "" : std::string(bytes, sqlite3_column_bytes(statement_, column));
}

absl::StatusOr<std::unique_ptr<Database>> Database::Open(const std::string& path, Journal journal) {
  std::unique_ptr<Database> database(new Database(path));
  const absl::MutexLock lock(&database->mutex_);
  constexpr int kFlags = SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE | SQLITE_OPEN_NOMUTEX;
  if (sqlite3_open_v2(path.c_str(), &database->connection_, kFlags, nullptr) != SQLITE_OK)
    return database->LastError();
  sqlite3_busy_timeout(database->connection_, kBusyTimeoutMs);
  if (journal == Journal::kWriteAhead) {
    RETURN_IF_ERROR(database->RunLocked("PRAGMA journal_mode = WAL"));
  } else {
    RETURN_IF_ERROR(database->RunLocked("PRAGMA journal_mode = TRUNCATE"));
    // A spill would lock out readers until the commit, and the transaction may wait for one.
    RETURN_IF_ERROR(database->RunLocked("PRAGMA cache_spill = OFF"));
  }
  RETURN_IF_ERROR(database->RunLocked("PRAGMA synchronous = FULL"));
  RETURN_IF_ERROR(database->RunLocked("PRAGMA temp_store = MEMORY"));
  // Debian's default overwrites each freed page, so that deleting needs as much room as it frees.
  RETURN_IF_ERROR(database->RunLocked("PRAGMA secure_delete = FAST"));
  return database;
}

Database::~Database() {
  for (const auto& [sql, statement] : statements_) sqlite3_finalize(statement);
  sqlite3_close(connection_);
}

absl::Status Database::LastError() const {
  const std::string message = fmt::format("{}: {}", path_, sqlite3_errmsg(connection_));
  const int code = sqlite3_errcode(connection_);
  const int cause =
      code == SQLITE_IOERR || code == SQLITE_CANTOPEN ? sqlite3_system_errno(connection_) : 0;
  if (code == SQLITE_FULL || cause == ENOSPC || cause == EDQUOT ||
      sqlite3_extended_errcode(connection_) == SQLITE_IOERR_SHMSIZE) {
    return ResourceExhausted("{}; {}", message, kFullDiskCure);
  }
  if (code == SQLITE_NOMEM) return ResourceExhausted("{}", message);
  if (cause == EMFILE || cause == ENFILE)
    return Unavailable("{}: too many files are open; try again soon", message);
  if (code == SQLITE_CORRUPT || code == SQLITE_NOTADB)
    return DataLoss("{}; restore a backup", message);
  return Internal("{}", message);
}

absl::Status Database::Run(const char* sql, std::initializer_list<SqlValue> values,
                           const RowHandler& on_row) {
  if (transaction_thread_ == std::this_thread::get_id()) {
    mutex_.AssertHeld();
    return RunLocked(sql, values, on_row);
  }
  const absl::MutexLock lock(&mutex_);
  return RunLocked(sql, values, on_row);
}

absl::Status Database::RunLocked(const char* sql, std::initializer_list<SqlValue> values,
                                 const RowHandler& on_row) {
  sqlite3_stmt*& statement = statements_[sql];
  if (statement == nullptr &&
      sqlite3_prepare_v2(connection_, sql, -1, &statement, nullptr) != SQLITE_OK) {
    return LastError();
  }
  const absl::Cleanup reset = [&] {
    sqlite3_reset(statement);
    sqlite3_clear_bindings(statement);
  };
  int index = 0;
  for (const SqlValue& value : values) {
    if (Bind(statement, ++index, value) != SQLITE_OK) return LastError();
  }
  int result = SQLITE_OK;
  while ((result = sqlite3_step(statement)) == SQLITE_ROW) {
    if (on_row) RETURN_IF_ERROR(on_row(SqlRow(statement)));
  }
  return result == SQLITE_DONE ? absl::OkStatus() : LastError();
}

absl::StatusOr<int64_t> Database::Integer(const char* sql, std::initializer_list<SqlValue> values) {
  int64_t found = 0;
  RETURN_IF_ERROR(Run(sql, values, [&](const SqlRow& row) {
    found = row.Integer(0);
    return absl::OkStatus();
  }));
  return found;
}

absl::Status Database::Transaction(const std::function<absl::Status()>& body) {
  return RunTransaction("BEGIN IMMEDIATE", body);
}

absl::Status Database::ReadTransaction(const std::function<absl::Status()>& body) {
  return RunTransaction("BEGIN DEFERRED", body);
}

absl::Status Database::RunTransaction(const char* begin,
                                      const std::function<absl::Status()>& body) {
  const absl::MutexLock lock(&mutex_);
  RETURN_IF_ERROR(RunLocked(begin));
  transaction_thread_ = std::this_thread::get_id();
  const absl::Cleanup roll_back = [&]() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    transaction_thread_ = std::thread::id();
    if (sqlite3_get_autocommit(connection_) == 0) RunLocked("ROLLBACK").IgnoreError();
  };
  RETURN_IF_ERROR(body());
  return RunLocked("COMMIT");
}

absl::StatusOr<std::unique_ptr<Database>> Database::Snapshot() {
  ASSIGN_OR_RETURN(auto copy, Open(":memory:", Journal::kRollback));
  const absl::MutexLock lock(&mutex_);
  const absl::MutexLock copy_lock(&copy->mutex_);
  sqlite3_backup* backup = sqlite3_backup_init(copy->connection_, "main", connection_, "main");
  if (backup == nullptr) return copy->LastError();
  const bool is_whole = sqlite3_backup_step(backup, -1) == SQLITE_DONE;
  if (sqlite3_backup_finish(backup) != SQLITE_OK || !is_whole) return At(path_, copy->LastError());
  return copy;
}

absl::Status Database::Serialize(const std::function<absl::Status(std::string_view)>& use) {
  const absl::MutexLock lock(&mutex_);
  sqlite3_int64 size = 0;
  const std::unique_ptr<unsigned char, void (*)(void*)> bytes(
      sqlite3_serialize(connection_, "main", &size, 0), sqlite3_free);
  if (!bytes) return ResourceExhausted("out of memory");
  return use({reinterpret_cast<const char*>(bytes.get()), static_cast<size_t>(size)});
}

}  // namespace lowrank
