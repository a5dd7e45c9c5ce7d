#include "common/io/arrow/joined_files.h"

#include <algorithm>
#include <array>
#include <string_view>

#include <arrow/buffer.h>
#include <arrow/ipc/message.h>

namespace lowrank {
namespace {

// More than the footer or the indexes of any usual file.
constexpr int64_t kMaxSearchBytes = int64_t{16} << 20;

// A file ends with its magic and begins with it, so the magic stands twice where two meet.
arrow::Result<bool> Contains(arrow::io::RandomAccessFile& file, int64_t begin, int64_t end,
                             std::string_view doubled_magic) {
  if (end <= begin) return false;
  ARROW_ASSIGN_OR_RAISE(const auto bytes, file.ReadAt(begin, end - begin));
  return std::string_view(*bytes).find(doubled_magic) != std::string_view::npos;
}

// Follows the messages of the first file, each a marker, a length, metadata and a body.
arrow::Result<int64_t> EndOfMessages(arrow::io::RandomAccessFile& file, int64_t size) {
  constexpr int64_t kWordBytes = 8, kMaxPaddedMagicBytes = 64;
  for (int64_t offset = kWordBytes; true;) {
    std::array<int32_t, 2> prefix = {};
    ARROW_RETURN_NOT_OK(file.ReadAt(offset, kWordBytes, prefix.data()));
    const auto [marker, length] = prefix;
    offset += kWordBytes;
    if (marker == 0 && length == 0 && offset <= kMaxPaddedMagicBytes) continue;
    if (marker != -1 || length <= 0 || length > size - offset) return offset;
    ARROW_ASSIGN_OR_RAISE(auto metadata, file.ReadAt(offset, length));
    const auto message = arrow::ipc::Message::Open(std::move(metadata), nullptr);
    const int64_t body = message.ok() ? (*message)->body_length() : -1;
    if (body < 0 || body > size - offset - length) return offset;
    offset += length + body;
  }
}

}  // namespace

arrow::Result<bool> IsJoinedParquet(arrow::io::RandomAccessFile& file,
                                    const parquet::FileMetaData& metadata) {
  ARROW_ASSIGN_OR_RAISE(const int64_t size, file.GetSize());
  // What the footer does not account for is the indexes, and the whole of any files before it.
  int64_t unaccounted = size - metadata.size();
  for (int group = 0; group < metadata.num_row_groups(); ++group) {
    const auto chunks = metadata.RowGroup(group);
    for (int column = 0; column < chunks->num_columns() && unaccounted > 0; ++column)
      unaccounted -= std::max<int64_t>(0, chunks->ColumnChunk(column)->total_compressed_size());
  }
  return Contains(file, std::max<int64_t>(0, unaccounted - kMaxSearchBytes), unaccounted,
                  "PAR1PAR1");
}

arrow::Result<bool> IsJoinedIpc(arrow::io::RandomAccessFile& file) {
  ARROW_ASSIGN_OR_RAISE(const int64_t size, file.GetSize());
  ARROW_ASSIGN_OR_RAISE(const int64_t footer, EndOfMessages(file, size));
  return Contains(file, footer, std::min(size, footer + kMaxSearchBytes), "ARROW1ARROW1");
}

}  // namespace lowrank
