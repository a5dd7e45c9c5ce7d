// The arrays of a sparse matrix inside a .npz file.
#pragma once

#include <memory>
#include <string>

#include "common/core/data/batch.h"
#include "common/io/compression/zip_archive.h"
#include "common/io/formats/array/array_header.h"

namespace lowrank {

// Reads a one-dimensional array. Errors begin with its name.
class ZipArray {
 public:
  static absl::StatusOr<ZipArray> Open(const ZipArchive& archive, const std::string& name);

  DType dtype() const { return type_.dtype; }
  int64_t size() const { return size_; }
  // Only an array that is not compressed can Seek.
  bool seekable() const { return member_->seekable(); }
  absl::Status Seek(int64_t index);

  absl::Status Read(int64_t count, char* out);
  absl::Status ReadIndices(int64_t count, int64_t* out);

 private:
  std::string name_;
  ZipMember* member_ = nullptr;  // Owned by source_.
  std::unique_ptr<ByteSource> source_;
  StoredType type_;
  int64_t size_ = 0;
  int64_t values_offset_ = 0;
  Batch narrow_indices_;
};

}  // namespace lowrank
