#include "common/io/storage/input_file.h"

#include <unistd.h>

#include <filesystem>

#include <absl/strings/ascii.h>

namespace lowrank {

absl::StatusOr<InputFile> InputFile::Open(const std::string& path) {
  ASSIGN_OR_RETURN(File opened, File::OpenForReading(path));
  InputFile input{std::move(opened), path};
  // A file that was handed over partly read, as standard input can be, is read on like a pipe.
  if (input.file.Size() < 0 || lseek(input.file.descriptor(), 0, SEEK_CUR) != 0) {
    ASSIGN_OR_RETURN(File copy, input.file.Duplicate());
    input.pipe = std::make_shared<Pipe>(std::move(copy));
  }
  return input;
}

absl::StatusOr<InputFile> InputFile::Duplicate() const {
  ASSIGN_OR_RETURN(File copy, file.Duplicate());
  return InputFile{std::move(copy), name, max_unpacked_bytes, pipe};
}

std::string InputFile::Extension() const {
  std::filesystem::path path = absl::AsciiStrToLower(name);
  const std::string last = path.extension();
  if (last == ".gz" || last == ".zst" || last == ".zip") path.replace_extension();
  return path.extension();
}

}  // namespace lowrank
