// A SQLite connection with Status errors and bound parameters.
#pragma once

#include <atomic>
#include <cstdint>
#include <functional>
#include <initializer_list>
#include <map>
#include <memory>
#include <string>
#include <string_view>
#include <thread>
#include <variant>

#include <absl/synchronization/mutex.h>

#include "common/base/status.h"

struct sqlite3;
struct sqlite3_stmt;

namespace lowrank {

struct Blob {
  std::string_view bytes;
};
using SqlValue = std::variant<std::nullptr_t, int64_t, std::string_view, Blob>;

// One row of a result, valid during the callback.
class SqlRow {
 public:
  explicit SqlRow(sqlite3_stmt* statement) : statement_(statement) {}
  int64_t Integer(int column) const;
  std::string Bytes(int column) const;

  template <typename Proto>
  absl::Status Parse(int column, Proto& proto) const {
    if (proto.ParseFromString(Bytes(column))) return absl::OkStatus();
    return DataLoss("a record in registry.db is damaged; restore a backup");
  }

 private:
  sqlite3_stmt* statement_;
};

// Thread-safe: one statement or transaction runs at a time. Other processes may share the file.
class Database {
 public:
  using RowHandler = std::function<absl::Status(const SqlRow&)>;

  // With a write-ahead log, readers never wait for a writer. It needs memory that all processes
  // share, so a file that several hosts can reach must have a rollback journal.
  enum class Journal { kWriteAhead, kRollback };

  // Commits are synced. No temporary file is ever needed.
  static absl::StatusOr<std::unique_ptr<Database>> Open(const std::string& path, Journal journal);
  ~Database();

  // Runs one statement, with `values` for its ?s. `sql` is a literal, and is prepared only once.
  absl::Status Run(const char* sql, std::initializer_list<SqlValue> values = {},
                   const RowHandler& on_row = nullptr);
  // The first column of the last row, or 0 if there is no row.
  absl::StatusOr<int64_t> Integer(const char* sql, std::initializer_list<SqlValue> values = {});

  // Runs `body` under the write lock, and commits if it succeeds.
  absl::Status Transaction(const std::function<absl::Status()>& body);
  // Runs `body`, whose statements all see the database as it was at one moment.
  absl::Status ReadTransaction(const std::function<absl::Status()>& body);

  // The database as it is now, in memory, to be changed and serialised.
  absl::StatusOr<std::unique_ptr<Database>> Snapshot();
  // Gives `use` the content of a database file.
  absl::Status Serialize(const std::function<absl::Status(std::string_view)>& use);

 private:
  explicit Database(std::string path) : path_(std::move(path)) {}
  absl::Status RunTransaction(const char* begin, const std::function<absl::Status()>& body);
  absl::Status RunLocked(const char* sql, std::initializer_list<SqlValue> values = {},
                         const RowHandler& on_row = nullptr) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  absl::Status LastError() const ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  const std::string path_;
  // The thread whose transaction holds mutex_, and whose statements must not lock it again.
  std::atomic<std::thread::id> transaction_thread_;
  absl::Mutex mutex_;
  sqlite3* connection_ ABSL_GUARDED_BY(mutex_) = nullptr;
  std::map<const char*, sqlite3_stmt*> statements_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace lowrank
