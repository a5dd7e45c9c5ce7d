#include "common/io/compression/zip_archive.h"

#include <unistd.h>
#include <zip.h>

namespace lowrank {

absl::StatusOr<ZipArchive> OpenZip(const File& file, int64_t max_unpacked_bytes) {
  const int descriptor = dup(file.descriptor());
  zip_t* archive = zip_fdopen(descriptor, 0, nullptr);
  if (archive == nullptr) {
    close(descriptor);
    return DataLoss("the zip archive is truncated or damaged; copy it again");
  }
  ZipArchive owner(archive, zip_discard);
  // No member is read beyond its stated size.
  zip_stat_t member = {};
  for (zip_uint64_t i = 0; zip_stat_index(archive, i, 0, &member) == 0; ++i) {
    if (member.comp_method == ZIP_CM_STORE) continue;
    RETURN_IF_ERROR(CheckUnpackedSize(member.size, max_unpacked_bytes));
  }
  return owner;
}

std::vector<std::string> MemberNames(const ZipArchive& archive) {
  std::vector<std::string> names;
  for (zip_uint64_t i = 0; const char* name = zip_get_name(archive.get(), i, 0); ++i)
    names.emplace_back(name);
  std::erase_if(names, [](const std::string& name) {
    return name.ends_with('/') || name.starts_with("__MACOSX/");
  });
  return names;
}

absl::StatusOr<std::unique_ptr<ZipMember>> ZipMember::Open(const ZipArchive& archive,
                                                           const std::string& name) {
  zip_stat_t stat = {};
  zip_file_t* file = zip_stat(archive.get(), name.c_str(), 0, &stat) == 0
                         ? zip_fopen(archive.get(), name.c_str(), 0)
                         : nullptr;
  if (file == nullptr)
    return DataLoss("cannot open {} in the archive: {}", Printable(name),
                    zip_strerror(archive.get()));
  auto member = std::make_unique<ZipMember>();
  member->archive_ = archive;
  member->file_.reset(file, zip_fclose);
  member->size_ = static_cast<int64_t>(stat.size);
  if (stat.comp_size < stat.size)
    member->stored_share_ = static_cast<double>(stat.comp_size) / static_cast<double>(stat.size);
  member->seekable_ = stat.comp_method == ZIP_CM_STORE;
  return member;
}

absl::StatusOr<size_t> ZipMember::ReadSome(std::span<char> out) {
  const zip_int64_t count = zip_fread(file_.get(), out.data(), out.size());
  if (count < 0) return DataLoss("the archive is damaged: {}", zip_file_strerror(file_.get()));
  position_ += count;
  return count;
}

int64_t ZipMember::stored_position() const {
  return static_cast<int64_t>(stored_share_ * static_cast<double>(position_));
}

absl::Status ZipMember::Seek(int64_t offset) {
  position_ = offset;
  return zip_fseek(file_.get(), offset, SEEK_SET) == 0 ? absl::OkStatus() : DataLoss("cannot seek");
}

}  // namespace lowrank
