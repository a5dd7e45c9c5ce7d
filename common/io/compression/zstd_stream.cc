#include "common/io/compression/zstd_stream.h"

#include <zstd.h>

#include <zstd_errors.h>

namespace lowrank {
namespace {

class ZstdStream final : public PackedStream {
 public:
  explicit ZstdStream(std::unique_ptr<ByteSource> compressed)
      : compressed_(std::move(compressed)) {}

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

  int64_t stored_position() const override { return compressed_->position(); }
  int64_t estimated_size() const override { return 3 * compressed_->estimated_size(); }

 private:
  std::unique_ptr<ByteSource> compressed_;
  std::unique_ptr<ZSTD_DCtx, decltype(&ZSTD_freeDCtx)> context_{ZSTD_createDCtx(), ZSTD_freeDCtx};
  bool in_frame_ = false;
};

}  // namespace

// pzstd begins with a skippable frame.
bool LooksLikeZstd(std::string_view start) {
  return start.starts_with("\x28\xb5\x2f\xfd") || start.starts_with("P*M\x18");
}

std::unique_ptr<PackedStream> MakeZstdStream(std::unique_ptr<ByteSource> compressed) {
  return std::make_unique<ZstdStream>(std::move(compressed));
}

}  // namespace lowrank
