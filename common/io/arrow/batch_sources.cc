#include "common/io/arrow/batch_sources.h"

namespace lowrank {

arrow::Status RefuseIfJoined(const arrow::Result<bool>& is_joined, std::string_view format) {
  ARROW_RETURN_NOT_OK(is_joined);
  if (!*is_joined) return arrow::Status::OK();
  return Refusal("it is several ", format,
                 " files joined together; keep each in a file of its own");
}

arrow::Status ChargeMetadata(arrow::io::RandomAccessFile& file, int64_t length_offset,
                             ChargedPool& pool) {
  constexpr int64_t kExpansion = 16;  // Of Parquet's record of a column in a row group.
  ARROW_ASSIGN_OR_RAISE(const int64_t size, file.GetSize());
  if (length_offset < 0) length_offset += size;
  uint32_t length = 0;
  if (length_offset >= 0) ARROW_RETURN_NOT_OK(file.ReadAt(length_offset, sizeof length, &length));
  if (length > size) return arrow::Status::OK();  // Arrow will report the damage.
  return pool.AddOverhead(kExpansion * length, {"its metadata"});
}

arrow::Status ChargeColumns(int64_t count, ChargedPool& pool) {
  constexpr int64_t kBytesEach = 1536;
  return pool.AddOverhead(count * kBytesEach, {"describing its columns"});
}

}  // namespace lowrank
