#include "common/io/compression/zip_archive.h"

#include <zip.h>

#include <array>
#include <cstring>

namespace lowrank {
namespace {

// Lets libzip read `in` or write `out`, at an offset that belongs to this archive alone.
struct ZipSource {
  SharedFile in;
  WritableFile* out = nullptr;
  int64_t size = in ? in->size() : 0;
  int64_t offset = 0;
  absl::Status status = {};
  zip_error_t error = {};
  MemoryCharge directory = MemoryCharge();
  bool is_open = false;

  zip_t* Open(int flags) {
    const auto callback = [](void* self, void* data, zip_uint64_t length,
                             zip_source_cmd_t command) {
      return static_cast<ZipSource*>(self)->Run(command, data, length);
    };
    zip_source_t* source = zip_source_function_create(callback, this, nullptr);
    zip_t* archive = zip_open_from_source(source, flags, nullptr);
    if (archive == nullptr) zip_source_free(source);
    is_open = true;
    return archive;
  }

  zip_int64_t Run(zip_source_cmd_t command, void* data, zip_uint64_t length) {
    switch (command) {
      case ZIP_SOURCE_SUPPORTS:
        return out != nullptr ? ZIP_SOURCE_SUPPORTS_WRITABLE : ZIP_SOURCE_SUPPORTS_SEEKABLE;
      case ZIP_SOURCE_STAT:
        static_cast<zip_stat_t*>(data)->size = size;
        static_cast<zip_stat_t*>(data)->valid |= ZIP_STAT_SIZE;
        return sizeof(zip_stat_t);
      case ZIP_SOURCE_READ:
        if (!is_open) status = ChargeDirectory(static_cast<int64_t>(length));
        if (!status.ok()) return Advance(status, ZIP_ER_MEMORY);
        return Advance(in->ReadAt(offset, {static_cast<char*>(data), length}), ZIP_ER_READ);
      case ZIP_SOURCE_WRITE:
        status = out->WriteAt(offset, {static_cast<char*>(data), length});
        size = std::max(size, offset + static_cast<int64_t>(length));
        return Advance(status.ok() ? absl::StatusOr<size_t>(length) : status, ZIP_ER_WRITE);
      case ZIP_SOURCE_SEEK:
      case ZIP_SOURCE_SEEK_WRITE: {
        const zip_int64_t target =
            zip_source_seek_compute_offset(offset, size, data, length, &error);
        if (target >= 0) offset = target;
        return target >= 0 ? 0 : -1;
      }
      case ZIP_SOURCE_TELL:
      case ZIP_SOURCE_TELL_WRITE:
        return offset;
      case ZIP_SOURCE_ERROR:
        return zip_error_to_data(&error, data, length);
      default:  // Opening, closing and committing are the caller's.
        return 0;
    }
  }

  // What libzip reads as it opens an archive becomes its table of members.
  absl::Status ChargeDirectory(int64_t stored_bytes) {
    constexpr int64_t kExpansion = 10;
    return directory.Add(kExpansion * stored_bytes, {"its list of members", "unpack it"});
  }

  zip_int64_t Advance(const absl::StatusOr<size_t>& count, int error_code) {
    if (!count.ok()) {
      zip_error_set(&error, error_code, EIO);
      return -1;
    }
    offset += static_cast<int64_t>(*count);
    return static_cast<zip_int64_t>(*count);
  }
};

zip_buffer_fragment_t Fragment(std::string_view bytes) {
  return {reinterpret_cast<zip_uint8_t*>(const_cast<char*>(bytes.data())), bytes.size()};
}

// The archive reads the entry's bytes when it is closed.
bool AddEntry(zip_t* archive, const ZipEntry& entry) {
  const std::array parts = {Fragment(entry.header), Fragment(entry.body)};
  zip_source_t* source = zip_source_buffer_fragment(archive, parts.data(), parts.size(), 0);
  if (source == nullptr) return false;
  const zip_int64_t index = zip_file_add(archive, entry.name.c_str(), source, 0);
  if (index < 0) zip_source_free(source);
  return index >= 0 && zip_set_file_compression(archive, index, ZIP_CM_STORE, 0) == 0;
}

template <typename Integer>
int64_t IntegerAt(std::string_view bytes, size_t at) {
  Integer value = 0;
  std::memcpy(&value, bytes.data() + at, sizeof value);
  return static_cast<int64_t>(value);
}

// libzip reads one of several archives that were joined with `cat`, and ignores the others. The
// offsets in the last one's end record are then not where its parts are in the file.
absl::Status CheckIsOneArchive(const RandomAccessFile& file) {
  constexpr int64_t kEndBytes = 22, kLocatorBytes = 20, kEnd64Bytes = 56, kMaxCommentBytes = 65535;
  std::string tail(std::min(file.size(), kLocatorBytes + kEndBytes + kMaxCommentBytes), '\0');
  const int64_t tail_offset = file.size() - std::ssize(tail);
  RETURN_IF_ERROR(file.ReadAt(tail_offset, tail).status());
  if (std::ssize(tail) < kEndBytes) return absl::OkStatus();
  const size_t end = tail.rfind("PK\x05\x06", tail.size() - kEndBytes);
  if (end == std::string::npos) return absl::OkStatus();
  const bool is_zip64 =
      end >= kLocatorBytes && tail.compare(end - kLocatorBytes, 4, "PK\x06\x07") == 0;
  const int64_t end_offset = tail_offset + static_cast<int64_t>(end);
  const bool is_in_place =
      is_zip64
          ? IntegerAt<int64_t>(tail, end - kLocatorBytes + 8) ==
                end_offset - kLocatorBytes - kEnd64Bytes
          : IntegerAt<uint32_t>(tail, end + 12) + IntegerAt<uint32_t>(tail, end + 16) == end_offset;
  const size_t comment_end = end + kEndBytes + IntegerAt<uint16_t>(tail, end + 20);
  if (is_in_place && tail.find_first_not_of('\0', comment_end) == std::string::npos)
    return absl::OkStatus();
  return DataLoss(
      "the zip archive is joined to other data; keep each archive in a file of its own");
}

}  // namespace

absl::Status WriteZip(const std::vector<ZipEntry>& entries, WritableFile& out) {
  ZipSource source{.in = nullptr, .out = &out};
  zip_t* archive = source.Open(ZIP_TRUNCATE);
  if (archive == nullptr) return ResourceExhausted("out of memory");
  const auto add = [&](const ZipEntry& entry) { return AddEntry(archive, entry); };
  // Closing frees the archive only if it succeeds.
  if (std::ranges::all_of(entries, add) && zip_close(archive) == 0) return absl::OkStatus();
  source.status.Update(FailedPrecondition("cannot write: {}", zip_strerror(archive)));
  zip_discard(archive);
  return source.status;
}

absl::StatusOr<ZipArchive> OpenZip(SharedFile file, int64_t max_unpacked_bytes,
                                   MemoryAccount& memory) {
  RETURN_IF_ERROR(CheckIsOneArchive(*file));
  const auto source = std::make_shared<ZipSource>(ZipSource{std::move(file)});
  source->directory = MemoryCharge(memory);
  zip_t* archive = source->Open(ZIP_RDONLY);
  if (archive == nullptr) RETURN_IF_ERROR(source->status);
  if (archive == nullptr) return DataLoss("the zip archive is truncated or damaged; copy it again");
  ZipArchive owner(archive, [source](zip_t* opened) { zip_discard(opened); });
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
