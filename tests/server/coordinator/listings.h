// What workers would report, for tests of the server's bookkeeping.
#pragma once

#include <string>
#include <vector>

#include "lowrank/v1/worker_service.pb.h"

namespace lowrank {

// An array of 1,024-byte rows.
inline v1::FileInfo ArrayFile(const std::string& path, int64_t rows, uint64_t fingerprint) {
  v1::FileInfo file;
  file.set_path(path);
  file.set_size(rows * 1024);
  file.set_fingerprint(fingerprint);
  file.set_features(128);
  file.set_rows(rows);
  file.set_extent(rows);
  file.set_estimated_rows(rows);
  return file;
}

// In answer to a job's one pattern.
inline v1::FileListing ListingOf(const std::vector<v1::FileInfo>& files) {
  v1::FileListing listing;
  for (const v1::FileInfo& file : files) *listing.add_files() = file;
  if (!files.empty()) listing.add_matched_patterns(0);
  return listing;
}

inline v1::ReportProgressRequest Heartbeat(int64_t session, const v1::RoundId& round) {
  v1::ReportProgressRequest heartbeat;
  heartbeat.set_session(session);
  *heartbeat.mutable_round() = round;
  return heartbeat;
}

inline v1::WorkerInfo Named(const std::string& name, const std::string& group = "") {
  v1::WorkerInfo worker;
  worker.set_name(name);
  worker.set_group(group);
  worker.set_memory_bytes(int64_t{1} << 30);
  return worker;
}

}  // namespace lowrank
