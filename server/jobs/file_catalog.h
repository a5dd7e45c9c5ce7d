#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <tuple>
#include <vector>

#include "common/data/libsvm_reader.h"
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

    uint64_t stream = 0;  // Addresses its rows' random numbers. Set by Freeze.

    // "a.npy on worker w1", or "a.npy" if the worker has no name.
    std::string Place() const;
  };

  explicit FileCatalog(std::vector<std::string> patterns) : patterns_(std::move(patterns)) {}

  // Once frozen, this only adds replicas, and warns of the worker's other files.
  void Add(SessionId session, const std::string& worker, const v1::FileListing& listing);
  void Remove(SessionId session);

  // Fixes the list, and checks that every pattern matched and that the files make one table.
  // `expected` settles what LIBSVM files leave open.
  absl::Status Freeze(const LibsvmOptions& expected = {});
  bool frozen() const { return frozen_; }

  const std::vector<Entry>& entries() const { return entries_; }
  const std::vector<std::string>& warnings() const { return warnings_; }

  // Only when frozen.
  int64_t features() const { return features_; }
  std::optional<int> index_base() const { return index_base_; }  // Set if any file is LIBSVM.
  std::optional<int64_t> rows() const;
  absl::Status NoRowsError() const;

 private:
  using Identity = std::tuple<int64_t, uint64_t, std::string>;  // Size, fingerprint, path.

  absl::Status SettleLibsvm(const LibsvmOptions& expected);
  absl::Status CheckColumns() const;
  void NameStreams();
  void WarnOfCopies();

  std::vector<std::string> patterns_;
  std::set<int> matched_patterns_;
  std::vector<Entry> entries_;
  std::map<Identity, size_t> index_;
  std::vector<std::string> warnings_;
  bool frozen_ = false;
  int64_t features_ = 0;
  std::optional<int> index_base_;
};

}  // namespace lowrank
