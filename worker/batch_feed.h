#pragma once

#include <atomic>
#include <cstdint>
#include <functional>
#include <list>
#include <memory>
#include <optional>
#include <vector>

#include <absl/synchronization/mutex.h>

#include "common/io/formats/row_reader.h"
#include "common/io/storage/data_directory.h"
#include "lowrank/v1/worker.pb.h"
#include "worker/pass_memory.h"

namespace lowrank {

// Gives the next split, or nothing when this worker has no more to take.
using SplitSource = std::function<std::optional<v1::Split>()>;

// The split's file, if it is still as it was listed.
absl::StatusOr<InputFile> OpenUnchanged(const v1::Split& split, const DataDirectory& directory);

// Opens it as the plan says.
OpenedReader OpenRowsOf(const v1::Split& split, const v1::RoundPlan& plan,
                        const DataDirectory& directory);

// Distributes the rows of a round's splits among threads. Thread-safe.
//
// Each thread reads a split of its own while there are any. After that it shares the reader of
// another, so all the threads stay busy to the end, even on one gzipped file.
class BatchFeed {
 public:
  struct OpenSplit {
    v1::Split split;
    std::string place;  // For errors that name a row. Set before any batch is given out.
    absl::Mutex mutex;
    std::unique_ptr<RowReader> reader ABSL_GUARDED_BY(mutex);  // Opened on first use.
    int64_t bytes_counted ABSL_GUARDED_BY(mutex) = 0;
    std::atomic<bool> ended = false;
  };
  // One thread's place. Starts null.
  using Cursor = std::shared_ptr<OpenSplit>;

  BatchFeed(const v1::RoundPlan& plan, const DataDirectory& directory, SplitSource source,
            const PassMemory& estimates)
      : plan_(plan), directory_(directory), estimates_(estimates), source_(std::move(source)) {}

  // Fills `batch` with rows of cursor->split. False when no rows are left. Errors name the file.
  // `charge` is the thread's own, and grows to cover the batch.
  absl::StatusOr<bool> Next(Cursor& cursor, Batch& batch, MemoryCharge& charge);

  std::vector<int64_t> splits_taken() const;
  ReadStats stats() const;  // Of the splits that have ended.
  int64_t rows_read() const { return rows_read_; }
  int64_t bytes_read() const { return bytes_read_; }

 private:
  Cursor NextSplit();
  // `spare` is the reader of an ended split of the same file, or null.
  absl::Status Open(OpenSplit& open, std::unique_ptr<RowReader> spare) const
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(open.mutex);
  absl::Status Read(OpenSplit& open, Batch& batch, MemoryCharge& charge)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(open.mutex);

  const v1::RoundPlan& plan_;
  const DataDirectory& directory_;
  const PassMemory& estimates_;
  std::atomic<int64_t> rows_read_ = 0;
  std::atomic<int64_t> bytes_read_ = 0;

  mutable absl::Mutex stats_mutex_;
  ReadStats stats_ ABSL_GUARDED_BY(stats_mutex_);

  mutable absl::Mutex mutex_;
  SplitSource source_ ABSL_GUARDED_BY(mutex_);  // Null once it has run out.
  std::list<Cursor> open_ ABSL_GUARDED_BY(mutex_);
  std::vector<int64_t> taken_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace lowrank
