#include <bzlib.h>
#include <lzma.h>
#include <zstd.h>

#include <algorithm>

#include <isa-l/igzip_lib.h>
#include <zstd_errors.h>

#include "common/io/compression/decoders.h"

namespace lowrank {
namespace {

// The third byte names deflate, gzip's only method.
bool LooksLikeGzip(std::string_view start) { return start.starts_with("\x1f\x8b\x08"); }

// pzstd begins with a skippable frame.
bool LooksLikeZstd(std::string_view start) {
  return start.starts_with("\x28\xb5\x2f\xfd") || start.starts_with("P*M\x18");
}

// "BZh" could be text, so the mark of the first block, or of an empty stream's end, must follow.
bool LooksLikeBzip2(std::string_view start) {
  if (!start.starts_with("BZh") || start.size() < kCompressionMagicBytes) return false;
  return start.substr(4, 6) == "1AY&SY" || start.substr(4, 6) == "\x17rE8P\x90";
}

bool LooksLikeXz(std::string_view start) { return start.starts_with("\xfd\x37zXZ"); }

// The loop over members that all the codecs share.
class Decompressor : public ByteStream {
 public:
  absl::StatusOr<size_t> ReadSome(std::span<char> out) final {
    constexpr size_t kMaxStepBytes = size_t{1} << 30;  // The libraries' lengths are 32-bit.
    while (true) {
      if (!in_member_) {
        ASSIGN_OR_RETURN(in_member_, FindMember());
        if (!in_member_) return 0;
        RETURN_IF_ERROR(StartMember());
      }
      RETURN_IF_ERROR(ChargeWindow(std::ssize(out)));
      ASSIGN_OR_RETURN(const std::string_view input, compressed_->Peek(1));
      ASSIGN_OR_RETURN(const Step step, Decode(input.substr(0, kMaxStepBytes),
                                               out.first(std::min(out.size(), kMaxStepBytes))));
      compressed_->Skip(step.consumed);
      in_member_ = !step.ends_member;
      produced_ += static_cast<int64_t>(step.produced);
      if (step.produced > 0) return step.produced;
      if (in_member_ && input.empty()) {
        return DataLoss("the {} data is truncated at byte {}; copy the file again", name_,
                        compressed_->position());
      }
    }
  }

  int64_t stored_position() const final { return compressed_->position(); }
  int64_t estimated_size() const final { return 3 * compressed_->estimated_size(); }

 protected:
  struct Step {
    size_t consumed;
    size_t produced;
    bool ends_member;
  };

  Decompressor(std::string_view name, std::unique_ptr<ByteSource> compressed)
      : name_(name), compressed_(std::move(compressed)), window_(compressed_->memory()) {}

  absl::Status DamageError() const {
    return DataLoss("the {} data is damaged; copy or compress the file again", name_);
  }

 private:
  virtual bool BeginsMember(std::string_view ahead) const = 0;
  virtual absl::Status StartMember() = 0;
  virtual absl::StatusOr<Step> Decode(std::string_view input, std::span<char> out) = 0;
  // What the library has allocated so far.
  virtual int64_t decoder_bytes() const = 0;

  // A decoder touches its window only as it fills it, so a short file does not pay for a long one.
  absl::Status ChargeWindow(int64_t next_bytes) {
    constexpr int64_t kMaxStateBytes = int64_t{4} << 20;  // bzip2's, which is used all at once.
    return window_.GrowTo(std::min(decoder_bytes(), kMaxStateBytes + produced_ + next_bytes),
                          {"unpacking it", "compress it with gzip"});
  }

  // False if only padding is left.
  absl::StatusOr<bool> FindMember() {
    // ISA-L must see a member's whole header at once, and its extra field alone can be 64 KiB.
    constexpr size_t kMaxHeaderBytes = size_t{128} * 1024;
    while (true) {
      ASSIGN_OR_RETURN(const std::string_view ahead, compressed_->Peek(kMaxHeaderBytes));
      if (ahead.empty()) return false;
      if (BeginsMember(ahead)) return true;
      if (ahead[0] != '\0') {
        return DataLoss("other data follows the {} stream at byte {}; compress the file again",
                        name_, compressed_->position());
      }
      compressed_->Skip(std::min(ahead.size(), ahead.find_first_not_of('\0')));
    }
  }

  const std::string_view name_;
  const std::unique_ptr<ByteSource> compressed_;
  MemoryCharge window_;
  int64_t produced_ = 0;
  bool in_member_ = false;
};

class GzipStream final : public Decompressor {
 public:
  explicit GzipStream(std::unique_ptr<ByteSource> in) : Decompressor("gzip", std::move(in)) {}

 private:
  bool BeginsMember(std::string_view ahead) const override { return LooksLikeGzip(ahead); }

  absl::Status StartMember() override {
    isal_inflate_init(state_.get());
    state_->crc_flag = ISAL_GZIP;
    return absl::OkStatus();
  }

  absl::StatusOr<Step> Decode(std::string_view input, std::span<char> out) override {
    state_->next_in = reinterpret_cast<uint8_t*>(const_cast<char*>(input.data()));
    state_->avail_in = input.size();
    state_->next_out = reinterpret_cast<uint8_t*>(out.data());
    state_->avail_out = out.size();
    if (isal_inflate(state_.get()) != ISAL_DECOMP_OK) return DamageError();
    return Step{input.size() - state_->avail_in, out.size() - state_->avail_out,
                state_->block_state == ISAL_BLOCK_FINISH};
  }

  int64_t decoder_bytes() const override { return sizeof(inflate_state); }

  const std::unique_ptr<inflate_state> state_ = std::make_unique<inflate_state>();
};

class ZstdStream final : public Decompressor {
 public:
  explicit ZstdStream(std::unique_ptr<ByteSource> in) : Decompressor("zstd", std::move(in)) {}

 private:
  // There are many kinds of frame, and the library refuses whatever is not one.
  bool BeginsMember(std::string_view ahead) const override { return ahead[0] != '\0'; }
  absl::Status StartMember() override { return absl::OkStatus(); }

  absl::StatusOr<Step> Decode(std::string_view bytes, std::span<char> out) override {
    ZSTD_inBuffer input{bytes.data(), bytes.size(), 0};
    ZSTD_outBuffer output{out.data(), out.size(), 0};
    const size_t result = ZSTD_decompressStream(context_.get(), &output, &input);
    if (ZSTD_getErrorCode(result) == ZSTD_error_frameParameter_windowTooLarge)
      return ResourceExhausted("its zstd window is over 128 MiB; compress it without --long");
    if (ZSTD_isError(result) != 0) return DamageError();
    return Step{input.pos, output.pos, result == 0};
  }

  int64_t decoder_bytes() const override {
    return static_cast<int64_t>(ZSTD_sizeof_DCtx(context_.get()));
  }

  std::unique_ptr<ZSTD_DCtx, decltype(&ZSTD_freeDCtx)> context_{ZSTD_createDCtx(), ZSTD_freeDCtx};
};

class Bzip2Stream final : public Decompressor {
 public:
  explicit Bzip2Stream(std::unique_ptr<ByteSource> in) : Decompressor("bzip2", std::move(in)) {}
  ~Bzip2Stream() override { BZ2_bzDecompressEnd(&state_); }

 private:
  bool BeginsMember(std::string_view ahead) const override { return ahead.starts_with("BZh"); }

  absl::Status StartMember() override {
    BZ2_bzDecompressEnd(&state_);  // It does nothing before the first member.
    if (BZ2_bzDecompressInit(&state_, /*verbosity=*/0, /*small=*/0) == BZ_OK)
      return absl::OkStatus();
    return ResourceExhausted("out of memory");
  }

  absl::StatusOr<Step> Decode(std::string_view input, std::span<char> out) override {
    state_.next_in = const_cast<char*>(input.data());
    state_.avail_in = input.size();
    state_.next_out = out.data();
    state_.avail_out = out.size();
    const int result = BZ2_bzDecompress(&state_);
    if (result == BZ_MEM_ERROR) return ResourceExhausted("out of memory");
    if (result != BZ_OK && result != BZ_STREAM_END) return DamageError();
    return Step{input.size() - state_.avail_in, out.size() - state_.avail_out,
                result == BZ_STREAM_END};
  }

  int64_t decoder_bytes() const override { return 3'700'000; }  // For the largest blocks.

  bz_stream state_ = {};
};

class XzStream final : public Decompressor {
 public:
  explicit XzStream(std::unique_ptr<ByteSource> in) : Decompressor("xz", std::move(in)) {}
  ~XzStream() override { lzma_end(&state_); }

 private:
  bool BeginsMember(std::string_view ahead) const override { return LooksLikeXz(ahead); }

  absl::Status StartMember() override {
    constexpr uint64_t kMaxMemoryBytes = uint64_t{128} << 20;  // Twice what `xz -9` needs.
    if (lzma_stream_decoder(&state_, kMaxMemoryBytes, /*flags=*/0) == LZMA_OK)
      return absl::OkStatus();
    return ResourceExhausted("out of memory");
  }

  absl::StatusOr<Step> Decode(std::string_view input, std::span<char> out) override {
    state_.next_in = reinterpret_cast<const uint8_t*>(input.data());
    state_.avail_in = input.size();
    state_.next_out = reinterpret_cast<uint8_t*>(out.data());
    state_.avail_out = out.size();
    const lzma_ret result = lzma_code(&state_, LZMA_RUN);
    if (result == LZMA_MEM_ERROR) return ResourceExhausted("out of memory");
    if (result == LZMA_MEMLIMIT_ERROR)
      return ResourceExhausted("its xz dictionary is 128 MiB or more; compress it with xz -9");
    // LZMA_BUF_ERROR means that the input has run out, which the loop reports.
    if (result != LZMA_OK && result != LZMA_STREAM_END && result != LZMA_BUF_ERROR)
      return DamageError();
    return Step{input.size() - state_.avail_in, out.size() - state_.avail_out,
                result == LZMA_STREAM_END};
  }

  int64_t decoder_bytes() const override { return static_cast<int64_t>(lzma_memusage(&state_)); }

  lzma_stream state_ = {};
};

template <typename Stream>
std::unique_ptr<ByteStream> MakeStream(std::unique_ptr<ByteSource> compressed) {
  return std::make_unique<Stream>(std::move(compressed));
}

}  // namespace

std::unique_ptr<ByteStream> MakeGzipStream(std::unique_ptr<ByteSource> compressed) {
  return MakeStream<GzipStream>(std::move(compressed));
}

MakeDecompressor DecompressorFor(std::string_view start) {
  if (LooksLikeGzip(start)) return MakeGzipStream;
  if (LooksLikeZstd(start)) return MakeStream<ZstdStream>;
  if (LooksLikeBzip2(start)) return MakeStream<Bzip2Stream>;
  return LooksLikeXz(start) ? MakeStream<XzStream> : nullptr;
}

}  // namespace lowrank
