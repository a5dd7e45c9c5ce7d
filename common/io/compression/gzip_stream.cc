#include "common/io/compression/gzip_stream.h"

#include <algorithm>

#include <isa-l/igzip_lib.h>

namespace lowrank {
namespace {

// ISA-L must see a member's whole header at once, and its extra field alone can be 64 KiB.
constexpr size_t kLongestHeader = size_t{128} * 1024;
// Its lengths are 32-bit.
constexpr size_t kLongestStep = size_t{1} << 30;

}  // namespace

GzipStream::GzipStream(std::unique_ptr<ByteSource> compressed)
    : compressed_(std::move(compressed)), state_(std::make_unique<inflate_state>()) {}

GzipStream::~GzipStream() = default;

absl::StatusOr<bool> GzipStream::StartMember() {
  while (true) {
    ASSIGN_OR_RETURN(const std::string_view ahead, compressed_->Peek(kLongestHeader));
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

absl::StatusOr<size_t> GzipStream::ReadSome(std::span<char> out) {
  while (true) {
    if (!in_member_) {
      ASSIGN_OR_RETURN(in_member_, StartMember());
      if (!in_member_) return 0;
    }
    ASSIGN_OR_RETURN(const std::string_view input, compressed_->Peek(1));
    const size_t room = std::min(out.size(), kLongestStep);
    state_->next_in = reinterpret_cast<uint8_t*>(const_cast<char*>(input.data()));
    state_->avail_in = input.size();
    state_->next_out = reinterpret_cast<uint8_t*>(out.data());
    state_->avail_out = room;
    if (isal_inflate(state_.get()) != ISAL_DECOMP_OK) {
      return DataLoss("the gzip data is damaged; copy or compress the file again");
    }
    compressed_->Skip(input.size() - state_->avail_in);
    in_member_ = state_->block_state != ISAL_BLOCK_FINISH;
    if (state_->avail_out < room) return room - state_->avail_out;
    if (in_member_ && input.empty()) {
      return DataLoss("the gzip data is truncated at byte {}; copy the file again",
                      compressed_->position());
    }
  }
}

}  // namespace lowrank
