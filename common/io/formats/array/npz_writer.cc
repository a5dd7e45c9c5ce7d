#include "common/io/formats/array/npz_writer.h"

#include <zip.h>

#include <array>
#include <list>
#include <memory>

#include "common/io/formats/array/array_header.h"

namespace lowrank {
namespace {

zip_buffer_fragment_t Fragment(const void* data, size_t size) {
  return {static_cast<zip_uint8_t*>(const_cast<void*>(data)), size};
}

// The archive reads `header` and the values when it is closed.
bool AddArray(zip_t* archive, const NamedArray& array, const std::string& header) {
  int64_t bytes = SizeOf(array.dtype);
  for (const int64_t size : array.shape) bytes *= size;
  const std::array parts = {Fragment(header.data(), header.size()), Fragment(array.values, bytes)};
  zip_source_t* source = zip_source_buffer_fragment(archive, parts.data(), parts.size(), 0);
  if (source == nullptr) return false;
  const zip_int64_t index = zip_file_add(archive, (array.name + ".npy").c_str(), source, 0);
  if (index < 0) zip_source_free(source);
  return index >= 0 && zip_set_file_compression(archive, index, ZIP_CM_STORE, 0) == 0;
}

}  // namespace

absl::Status WriteNpz(const std::string& path, const std::vector<NamedArray>& arrays) {
  std::unique_ptr<zip_t, decltype(&zip_discard)> archive(
      zip_open(path.c_str(), ZIP_CREATE | ZIP_TRUNCATE, nullptr), zip_discard);
  if (archive == nullptr) return FailedPrecondition("{}: cannot create a file there", path);

  std::list<std::string> headers;
  bool added = true;
  for (const NamedArray& array : arrays) {
    headers.push_back(MakeNpyHeader(array.dtype, array.shape));
    added = added && AddArray(archive.get(), array, headers.back());
  }
  // Closing writes a temporary file and renames it. It frees the archive only if it succeeds.
  if (!added || zip_close(archive.get()) != 0) {
    return FailedPrecondition("{}: cannot write: {}", path, zip_strerror(archive.get()));
  }
  static_cast<void>(archive.release());
  return absl::OkStatus();
}

}  // namespace lowrank
