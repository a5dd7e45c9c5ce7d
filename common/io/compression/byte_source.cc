#include "common/io/compression/byte_source.h"

#include <algorithm>

#include "common/io/compression/decoders.h"
#include "common/io/compression/zip_archive.h"
#include "common/io/storage/local_file_system.h"

namespace lowrank {
namespace {

constexpr size_t kReadAheadBytes = size_t{64} * 1024;

class PipeStream final : public ByteStream {
 public:
  explicit PipeStream(std::shared_ptr<Pipe> pipe) : pipe_(std::move(pipe)) {}

  absl::StatusOr<size_t> ReadSome(std::span<char> out) override {
    ASSIGN_OR_RETURN(const size_t count, pipe_->ReadSome(position_, out));
    position_ += static_cast<int64_t>(count);
    return count;
  }
  int64_t stored_position() const override { return position_; }
  int64_t estimated_size() const override { return 0; }

 private:
  std::shared_ptr<Pipe> pipe_;
  int64_t position_ = 0;
};

}  // namespace

std::unique_ptr<ByteSource> ByteSource::OpenStored(const InputFile& input) {
  if (input.file) return std::make_unique<ByteSource>(input.file, *input.memory);
  return std::make_unique<ByteSource>(std::make_unique<PipeStream>(input.pipe), *input.memory);
}

absl::StatusOr<std::unique_ptr<ByteSource>> ByteSource::Open(const InputFile& input) {
  auto source = OpenStored(input);
  ASSIGN_OR_RETURN(const std::string_view start, source->Peek(kCompressionMagicBytes));
  const auto unpacked = [&](std::unique_ptr<ByteStream> stream) {
    return std::make_unique<ByteSource>(std::move(stream), *input.memory, input.max_unpacked_bytes);
  };
  if (const MakeDecompressor make = DecompressorFor(start))
    return unpacked(make(std::move(source)));
  if (!start.starts_with(kZipMagic) || !source->seekable()) return source;

  ASSIGN_OR_RETURN(const ZipArchive archive,
                   OpenZip(source->file(), input.max_unpacked_bytes, *input.memory));
  const std::vector<std::string> names = MemberNames(archive);
  if (names.size() != 1 || names[0].ends_with(".npy")) return source;
  ASSIGN_OR_RETURN(auto member, ZipMember::Open(archive, names[0]));
  return unpacked(std::move(member));
}

absl::StatusOr<SharedFile> ByteSource::CopyToTemporaryFile() {
  ASSIGN_OR_RETURN(Descriptor copy, MakeTemporaryFile());
  for (int64_t copied = 0; true;) {
    ASSIGN_OR_RETURN(const std::string_view bytes, Peek(1));
    if (bytes.empty()) return TakeIfRegularFile(copy);
    RETURN_IF_ERROR(At("its temporary copy in $TMPDIR", copy.WriteAt(copied, bytes)));
    copied += std::ssize(bytes);
    Skip(bytes.size());
  }
}

absl::StatusOr<size_t> ByteSource::Fetch(std::span<char> out) {
  ASSIGN_OR_RETURN(const size_t count,
                   file_ ? file_->ReadAt(fetched_, out) : stream_->ReadSome(out));
  fetched_ += static_cast<int64_t>(count);
  RETURN_IF_ERROR(CheckUnpackedSize(fetched_, max_bytes_));
  return count;
}

// realloc moves a large block's pages without copying them, so a long line is held only once.
absl::Status ByteSource::GrowBuffer() {
  constexpr size_t kMaxDoubledBytes = size_t{1} << 20;
  const size_t capacity = end_ + (end_ < kMaxDoubledBytes ? end_ : end_ / 4) + kReadAheadBytes;
  RETURN_IF_ERROR(charge_.GrowTo(static_cast<int64_t>(capacity), {"holding one record"}));
  char* const old = buffer_.release();
  char* const grown = static_cast<char*>(std::realloc(old, capacity));
  buffer_.reset(grown != nullptr ? grown : old);
  if (grown == nullptr) return ResourceExhausted("out of memory");
  capacity_ = capacity;
  return absl::OkStatus();
}

absl::StatusOr<std::string_view> ByteSource::Peek(size_t count) {
  if (end_ - begin_ < count) {
    if (begin_ > 0) std::copy(buffer_.get() + begin_, buffer_.get() + end_, buffer_.get());
    end_ -= std::exchange(begin_, 0);
    while (end_ < count) {
      // Grows with the bytes that arrive, so that a corrupt count allocates nothing.
      if (capacity_ < end_ + kReadAheadBytes) RETURN_IF_ERROR(GrowBuffer());
      ASSIGN_OR_RETURN(const size_t fetched, Fetch({buffer_.get() + end_, capacity_ - end_}));
      if (fetched == 0) break;
      end_ += fetched;
    }
  }
  return std::string_view(buffer_.get() + begin_, end_ - begin_);
}

absl::StatusOr<size_t> ByteSource::Read(std::span<char> out) {
  if (out.size() < kReadAheadBytes / 4) RETURN_IF_ERROR(Peek(out.size()).status());
  size_t filled = std::min(out.size(), end_ - begin_);
  std::copy_n(buffer_.get() + begin_, filled, out.data());
  begin_ += filled;
  while (filled < out.size()) {
    ASSIGN_OR_RETURN(const size_t fetched, Fetch(out.subspan(filled)));
    if (fetched == 0) break;
    filled += fetched;
  }
  return filled;
}

int64_t ByteSource::stored_position() const {
  return stream_ ? stream_->stored_position() : position();
}

int64_t ByteSource::estimated_size() const { return stream_ ? stream_->estimated_size() : size_; }

void ByteSource::Seek(int64_t position) {
  begin_ = end_ = 0;
  fetched_ = position;
}

}  // namespace lowrank
