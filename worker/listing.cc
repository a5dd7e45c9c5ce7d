#include "worker/listing.h"

#include <xxhash.h>

#include <map>

#include "common/base/file.h"
#include "common/codec/outcome.h"
#include "common/data/fingerprint.h"
#include "common/data/row_reader.h"

namespace lowrank {
namespace {

uint64_t HashNames(const std::vector<std::string>& names) {
  uint64_t hash = 0;
  for (const std::string& name : names) hash = XXH3_64bits_withSeed(name.data(), name.size(), hash);
  return hash;
}

absl::StatusOr<v1::FileInfo> Describe(const std::string& location, const v1::InputOptions& input) {
  ASSIGN_OR_RETURN(const File file, File::OpenForReading(location));
  if (file.Size() == 0) return InvalidArgument("the file is empty; remove it, or copy it again");
  ASSIGN_OR_RETURN(const auto reader, OpenRows(location, input));
  ASSIGN_OR_RETURN(const uint64_t fingerprint, Fingerprint(file));
  const FileShape& shape = reader->shape();
  v1::FileInfo info;
  info.set_size(file.Size());
  info.set_modified_ns(file.ModifiedNanos());
  info.set_fingerprint(fingerprint);
  info.set_features(shape.features);
  if (shape.rows) info.set_rows(*shape.rows);
  info.set_extent(shape.extent);
  info.set_estimated_rows(shape.estimated_rows);
  if (shape.nonzeros) info.set_nonzeros(*shape.nonzeros);
  if (shape.index_base) info.set_index_base(*shape.index_base);
  info.set_states_index_base(shape.states_index_base);
  info.set_names_hash(HashNames(shape.names));
  info.mutable_warnings()->Assign(shape.warnings.begin(), shape.warnings.end());
  return info;
}

absl::StatusOr<v1::FileListing> List(const v1::ListTask& task, const DataDirectory& directory) {
  v1::FileListing listing;
  std::map<std::string, int> seen;  // From real location to place in the listing.
  for (int i = 0; i < task.patterns_size(); ++i) {
    ASSIGN_OR_RETURN(const std::vector<std::string> paths, directory.Match(task.patterns(i)));
    if (!paths.empty()) listing.add_matched_patterns(i);
    for (const std::string& path : paths) {
      ASSIGN_OR_RETURN(const std::string location, directory.Resolve(path));
      const auto [first, is_new] = seen.try_emplace(location, listing.files_size());
      if (is_new) {
        ASSIGN_OR_RETURN(*listing.add_files(), At(path, Describe(location, task.input())));
        listing.mutable_files(first->second)->set_path(path);
      } else if (v1::FileInfo& file = *listing.mutable_files(first->second); file.path() != path) {
        file.add_warnings(Printable(path) + " is the same file, which was counted once");
      }
    }
  }
  return listing;
}

}  // namespace

v1::FileListing ListFiles(const v1::ListTask& task, const DataDirectory& directory) {
  absl::StatusOr<v1::FileListing> listing = WithinMemory([&] { return List(task, directory); });
  if (listing.ok()) return *std::move(listing);
  v1::FileListing failed;
  *failed.mutable_failure() = EncodeFailure(listing.status());
  return failed;
}

}  // namespace lowrank
