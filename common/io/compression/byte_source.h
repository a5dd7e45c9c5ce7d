// The bytes of a file or pipe, unpacked if they are compressed.
#pragma once

#include <cstdint>
#include <cstdlib>
#include <memory>
#include <span>
#include <string_view>

#include "common/io/storage/input_file.h"

namespace lowrank {

// Bytes that can only be read in order: a pipe's, or those that a decoder produces.
class ByteStream {
 public:
  virtual ~ByteStream() = default;
  // At least a byte, or none at the end.
  virtual absl::StatusOr<size_t> ReadSome(std::span<char> out) = 0;
  virtual int64_t stored_position() const = 0;
  virtual int64_t estimated_size() const = 0;
};

// Buffered sequential reading with look-ahead. Not thread-safe.
class ByteSource {
 public:
  // Each starts at the top. Open unpacks gzip, zstd, bzip2, xz, and a zip archive of one file other
  // than a .npy.
  static absl::StatusOr<std::unique_ptr<ByteSource>> Open(const InputFile& input);
  static std::unique_ptr<ByteSource> OpenStored(const InputFile& input);
  // The buffer is charged to `memory`.
  explicit ByteSource(SharedFile file, MemoryAccount& memory = MachineMemory())
      : file_(std::move(file)), size_(file_->size()), charge_(memory) {}
  explicit ByteSource(std::unique_ptr<ByteStream> stream, MemoryAccount& memory = MachineMemory(),
                      int64_t max_bytes = kNoUnpackingLimit)
      : stream_(std::move(stream)), max_bytes_(max_bytes), charge_(memory) {}

  MemoryAccount& memory() const { return charge_.account(); }

  // The bytes ahead: at least `count`, unless the source ends first. Valid until the next Peek,
  // Read or Seek.
  absl::StatusOr<std::string_view> Peek(size_t count);
  // Skips bytes that Peek returned.
  void Skip(size_t count) { begin_ += count; }
  // Fills `out`, unless the source ends first. Large reads bypass the buffer.
  absl::StatusOr<size_t> Read(std::span<char> out);
  int64_t position() const { return fetched_ - static_cast<int64_t>(end_ - begin_); }
  // How far reading has come in the file as it is stored, which may not be position().
  int64_t stored_position() const;

  // Of all the bytes. A guess if they are compressed, and 0 for a pipe.
  int64_t estimated_size() const;
  // Copies all that is left into a nameless file in $TMPDIR.
  absl::StatusOr<SharedFile> CopyToTemporaryFile();
  // The file itself if it is seekable, and otherwise such a copy.
  absl::StatusOr<SharedFile> AsFile() { return file_ ? file_ : CopyToTemporaryFile(); }

  // Only a plain file is seekable, and only then may the three below be used. Seek also serves a
  // caller that has moved the ByteStream itself.
  bool seekable() const { return file_ != nullptr; }
  int64_t size() const { return size_; }
  const SharedFile& file() const { return file_; }
  void Seek(int64_t position);

 private:
  struct Free {
    void operator()(char* bytes) const { std::free(bytes); }
  };

  absl::Status GrowBuffer();
  // Reads at least a byte past the buffer, or none at the end.
  absl::StatusOr<size_t> Fetch(std::span<char> out);

  SharedFile file_;  // Exactly one of this and stream_ is set.
  int64_t size_ = 0;
  std::unique_ptr<ByteStream> stream_;
  int64_t max_bytes_ = kNoUnpackingLimit;
  MemoryCharge charge_;
  std::unique_ptr<char, Free> buffer_;
  size_t capacity_ = 0;
  size_t begin_ = 0;  // buffer_[begin_, end_) is unread.
  size_t end_ = 0;
  int64_t fetched_ = 0;  // The position of buffer_[end_].
};

}  // namespace lowrank
