#pragma once

#include <memory>
#include <span>
#include <string_view>

#include "common/io/compression/byte_source.h"

struct inflate_state;  // NOLINT(readability-identifier-naming): ISA-L's.

namespace lowrank {

// The third byte names deflate, gzip's only method.
inline constexpr std::string_view kGzipMagic = "\x1f\x8b\x08";

// Inflates every member of a gzip stream, and verifies their checksums.
class GzipStream final : public PackedStream {
 public:
  explicit GzipStream(std::unique_ptr<ByteSource> compressed);
  ~GzipStream() override;

  absl::StatusOr<size_t> ReadSome(std::span<char> out) override;
  int64_t stored_position() const override { return compressed_->position(); }
  int64_t estimated_size() const override { return 3 * compressed_->estimated_size(); }

 private:
  // False if only padding is left.
  absl::StatusOr<bool> StartMember();

  std::unique_ptr<ByteSource> compressed_;
  std::unique_ptr<inflate_state> state_;
  bool in_member_ = false;
};

}  // namespace lowrank
