#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <tuple>
#include <vector>

#include "server/jobs/worker_pool.h"

namespace lowrank {

// The files of one job, each once, and the workers that can read them. Not thread-safe.
//
// The same path, size and fingerprint on two workers is one file with two replicas. The same path
// with other content is another shard.
class FileCatalog {
 public:
  struct Entry {
    v1::FileInfo file;
    std::map<SessionId, int64_t> holders;  // With the modified_ns of each one's replica.
    std::string worker;                    // The name of the latest holder, for messages.

    // "a.npy on worker w1", or "a.npy" if the worker has no name.
    std::string Place() const;
  };

  explicit FileCatalog(std::vector<std::string> patterns) : patterns_(std::move(patterns)) {}

  // Once frozen, this only adds replicas, and warns of the worker's other files.
  void Add(SessionId session, const std::string& worker, const v1::FileListing& listing);
  void Remove(SessionId session);

  // Fixes the list, and checks that every pattern matched and that the files make one table.
  absl::Status Freeze();
  bool frozen() const { return frozen_; }

  const std::vector<Entry>& entries() const { return entries_; }
  const std::vector<std::string>& warnings() const { return warnings_; }

  // Only when frozen.
  int64_t features() const { return entries_.front().file.features(); }
  std::optional<int64_t> rows() const;
  absl::Status NoRowsError() const;

 private:
  using Identity = std::tuple<int64_t, uint64_t, std::string>;  // Size, fingerprint, path.

  absl::Status CheckColumns() const;
  void WarnOfCopies();

  std::vector<std::string> patterns_;
  std::set<int> matched_patterns_;
  std::vector<Entry> entries_;
  std::map<Identity, size_t> index_;
  std::vector<std::string> warnings_;
  bool frozen_ = false;
};

}  // namespace lowrank
