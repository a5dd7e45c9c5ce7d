#include "common/io/formats/sparse/zip_array.h"

#include "common/core/data/sparse.h"

namespace lowrank {

absl::StatusOr<ZipArray> ZipArray::Open(const ZipArchive& archive, const std::string& name) {
  ASSIGN_OR_RETURN(auto member, ZipMember::Open(archive, name + ".npy"));
  ZipArray array;
  array.name_ = name;
  array.member_ = member.get();
  array.source_ = std::make_unique<ByteSource>(std::move(member));
  ASSIGN_OR_RETURN(const ArrayLayout layout, At(name, ReadNpyHeader(*array.source_)));
  array.type_ = layout.type;
  array.size_ = *layout.rows;
  array.values_offset_ = array.source_->position();
  const int64_t bytes = array.source_->estimated_size() - array.values_offset_;
  if (!layout.row_shape.empty() || layout.type.long_double ||
      array.size_ != bytes / layout.type.size()) {
    return DataLoss("{}: not a whole one-dimensional array of up to 64 bits", name);
  }
  return array;
}

absl::Status ZipArray::Seek(int64_t index) {
  const int64_t offset = values_offset_ + index * type_.size();
  RETURN_IF_ERROR(At(name_, member_->Seek(offset)));
  source_->Seek(offset);
  return absl::OkStatus();
}

absl::Status ZipArray::Read(int64_t count, char* out) {
  const auto bytes = static_cast<size_t>(count * type_.size());
  ASSIGN_OR_RETURN(const size_t filled, At(name_, source_->Read({out, bytes})));
  if (filled < bytes) return DataLoss("{}: it is truncated", name_);
  DecodeValues(type_, out, count);
  // The checksum is verified by a read past the end.
  const bool at_end = source_->position() == source_->estimated_size();
  return at_end && !seekable() ? At(name_, source_->Peek(1).status()) : absl::OkStatus();
}

absl::Status ZipArray::ReadIndices(int64_t count, int64_t* out) {
  narrow_indices_.Reset(dtype(), 1, count);
  RETURN_IF_ERROR(Read(count, narrow_indices_.values<char>()));
  return At(name_, ConvertIndices(narrow_indices_.view(), out));
}

}  // namespace lowrank
