#pragma once

#include <memory>
#include <string>
#include <vector>

#include "common/io/compression/byte_source.h"

struct zip;
struct zip_file;

namespace lowrank {

inline constexpr std::string_view kZipMagic = "PK\x03\x04";

// An archive and its members belong to one thread at a time.
using ZipArchive = std::shared_ptr<zip>;

absl::StatusOr<ZipArchive> OpenZip(SharedFile file, int64_t max_unpacked_bytes,
                                   MemoryAccount& memory);

// Without directories, and without the resource forks that macOS adds.
std::vector<std::string> MemberNames(const ZipArchive& archive);

// A member to write, whose content is `header` and then `body`.
struct ZipEntry {
  std::string name;
  std::string header;
  std::string_view body;
};

// Stores the entries without compression. The caller commits `out`.
absl::Status WriteZip(const std::vector<ZipEntry>& entries, WritableFile& out);

class ZipMember final : public ByteStream {
 public:
  static absl::StatusOr<std::unique_ptr<ZipMember>> Open(const ZipArchive& archive,
                                                         const std::string& name);

  absl::StatusOr<size_t> ReadSome(std::span<char> out) override;
  int64_t stored_position() const override;
  int64_t estimated_size() const override { return size_; }  // Exact.

  // Only a member that is not compressed can Seek.
  bool seekable() const { return seekable_; }
  absl::Status Seek(int64_t offset);

 private:
  ZipArchive archive_;
  std::shared_ptr<zip_file> file_;
  int64_t size_ = 0;
  int64_t position_ = 0;  // zip_ftell fails on a compressed member, and so does every later read.
  double stored_share_ = 1;
  bool seekable_ = false;
};

}  // namespace lowrank
