// The bytes of a file or pipe, unpacked if they are compressed.
#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "common/io/storage/file.h"
#include "common/io/storage/input_file.h"

namespace lowrank {

// Bytes that must be unpacked from a file.
class PackedStream {
 public:
  virtual ~PackedStream() = default;
  // At least a byte, or none at the end.
  virtual absl::StatusOr<size_t> ReadSome(std::span<char> out) = 0;
  virtual int64_t stored_position() const = 0;
  virtual int64_t estimated_size() const = 0;
};

// Buffered sequential reading with look-ahead. Not thread-safe.
class ByteSource {
 public:
  // Each starts at the top. Open unpacks gzip, zstd, and a zip archive of one file that is no .npy.
  static absl::StatusOr<std::unique_ptr<ByteSource>> Open(const InputFile& input);
  static absl::StatusOr<std::unique_ptr<ByteSource>> OpenStored(const InputFile& input);
  explicit ByteSource(File file);
  explicit ByteSource(std::unique_ptr<PackedStream> packed, int64_t max_bytes = kNoUnpackingLimit);

  // The bytes ahead: at least `count`, unless the source ends first. Valid until the next Peek,
  // Read or Seek.
  absl::StatusOr<std::string_view> Peek(size_t count);
  // Passes over bytes that Peek returned.
  void Skip(size_t count) { begin_ += count; }
  // Fills `out`, unless the source ends first. Large reads bypass the buffer.
  absl::StatusOr<size_t> Read(std::span<char> out);
  int64_t position() const { return fetched_ - static_cast<int64_t>(end_ - begin_); }
  // How far reading has come in the file as it is stored, which may not be position().
  int64_t stored_position() const;

  // Of all the bytes. A guess if they are compressed, and 0 for a pipe.
  int64_t estimated_size() const;
  // Reads all that is left into a nameless file in $TMPDIR.
  absl::StatusOr<File> CopyToTemporaryFile();

  // Only a plain file is seekable, and only then may the three below be used. Seek also serves a
  // caller that has moved the PackedStream itself.
  bool seekable() const { return size_ >= 0; }
  int64_t size() const { return size_; }
  const File& file() const { return file_; }
  void Seek(int64_t position);

 private:
  // Reads at least a byte past the buffer, or none at the end.
  absl::StatusOr<size_t> Fetch(std::span<char> out);

  File file_;
  int64_t size_;
  std::unique_ptr<PackedStream> packed_;
  int64_t max_bytes_ = kNoUnpackingLimit;
  std::vector<char> buffer_;
  size_t begin_ = 0;  // buffer_[begin_, end_) is unread.
  size_t end_ = 0;
  int64_t fetched_ = 0;  // The position of buffer_[end_].
};

}  // namespace lowrank
