#include <zstd.h>

#include <algorithm>

#include <isa-l/igzip_lib.h>
#include <zstd_errors.h>

#include "common/io/compression/decoders.h"

namespace lowrank {
namespace {

// ISA-L must see a member's whole header at once, and its extra field alone can be 64 KiB.
constexpr size_t kMaxHeaderBytes = size_t{128} * 1024;
// Its lengths are 32-bit.
constexpr size_t kMaxStepBytes = size_t{1} << 30;

class Decompressor : public ByteStream {
 public:
  explicit Decompressor(std::unique_ptr<ByteSource> compressed)
      : compressed_(std::move(compressed)) {}

  int64_t stored_position() const override { return compressed_->position(); }
  int64_t estimated_size() const override { return 3 * compressed_->estimated_size(); }

 protected:
  const std::unique_ptr<ByteSource> compressed_;
};

class GzipStream final : public Decompressor {
 public:
  using Decompressor::Decompressor;

  absl::StatusOr<size_t> ReadSome(std::span<char> out) override {
    while (true) {
      if (!in_member_) {
        ASSIGN_OR_RETURN(in_member_, StartMember());
        if (!in_member_) return 0;
      }
      ASSIGN_OR_RETURN(const std::string_view input, compressed_->Peek(1));
      const size_t room = std::min(out.size(), kMaxStepBytes);
      state_->next_in = reinterpret_cast<uint8_t*>(const_cast<char*>(input.data()));
      state_->avail_in = input.size();
      state_->next_out = reinterpret_cast<uint8_t*>(out.data());
      state_->avail_out = room;
      if (isal_inflate(state_.get()) != ISAL_DECOMP_OK)
        return DataLoss("the gzip data is damaged; copy or compress the file again");
      compressed_->Skip(input.size() - state_->avail_in);
      in_member_ = state_->block_state != ISAL_BLOCK_FINISH;
      if (state_->avail_out < room) return room - state_->avail_out;
      if (in_member_ && input.empty()) {
        return DataLoss("the gzip data is truncated at byte {}; copy the file again",
                        compressed_->position());
      }
    }
  }

 private:
  // False if only padding is left.
  absl::StatusOr<bool> StartMember() {
    while (true) {
      ASSIGN_OR_RETURN(const std::string_view ahead, compressed_->Peek(kMaxHeaderBytes));
      if (ahead.empty()) return false;
      if (ahead.starts_with(kGzipMagic)) break;
      if (ahead[0] != '\0') {
        return DataLoss("other data follows the gzip stream at byte {}; compress the file again",
                        compressed_->position());
      }
      compressed_->Skip(std::min(ahead.size(), ahead.find_first_not_of('\0')));
    }
    isal_inflate_init(state_.get());
    state_->crc_flag = ISAL_GZIP;
    return true;
  }

  const std::unique_ptr<inflate_state> state_ = std::make_unique<inflate_state>();
  bool in_member_ = false;
};

class ZstdStream final : public Decompressor {
 public:
  using Decompressor::Decompressor;

  absl::StatusOr<size_t> ReadSome(std::span<char> out) override {
    ZSTD_outBuffer output{out.data(), out.size(), 0};
    while (output.pos == 0) {
      ASSIGN_OR_RETURN(const std::string_view bytes, compressed_->Peek(1));
      if (bytes.empty() && !in_frame_) break;
      ZSTD_inBuffer input{bytes.data(), bytes.size(), 0};
      const size_t result = ZSTD_decompressStream(context_.get(), &output, &input);
      if (ZSTD_getErrorCode(result) == ZSTD_error_frameParameter_windowTooLarge)
        return ResourceExhausted("its zstd window is over 128 MiB; compress it without --long");
      if (ZSTD_isError(result) != 0)
        return DataLoss("the zstd data is damaged; copy or compress the file again");
      compressed_->Skip(input.pos);
      in_frame_ = result != 0;
      if (in_frame_ && bytes.empty() && output.pos == 0) {
        return DataLoss("the zstd data is truncated at byte {}; copy the file again",
                        compressed_->position());
      }
    }
    return output.pos;
  }

 private:
  std::unique_ptr<ZSTD_DCtx, decltype(&ZSTD_freeDCtx)> context_{ZSTD_createDCtx(), ZSTD_freeDCtx};
  bool in_frame_ = false;
};

}  // namespace

// pzstd begins with a skippable frame.
bool LooksLikeZstd(std::string_view start) {
  return start.starts_with("\x28\xb5\x2f\xfd") || start.starts_with("P*M\x18");
}

std::unique_ptr<ByteStream> MakeZstdStream(std::unique_ptr<ByteSource> compressed) {
  return std::make_unique<ZstdStream>(std::move(compressed));
}

std::unique_ptr<ByteStream> MakeGzipStream(std::unique_ptr<ByteSource> compressed) {
  return std::make_unique<GzipStream>(std::move(compressed));
}

}  // namespace lowrank
