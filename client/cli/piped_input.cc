#include "client/cli/piped_input.h"

#include <filesystem>
#include <vector>

#include "client/cli/text_output.h"
#include "common/core/methods/train.h"
#include "common/io/formats/row_reader.h"
#include "common/service/flags/flags.h"

namespace lowrank {
namespace {

absl::StatusOr<InputFile> Spool(const InputFile& piped) {
  ASSIGN_OR_RETURN(File copy, File::Temporary());
  std::vector<char> buffer(size_t{1} << 20);
  for (int64_t position = 0; true;) {
    ASSIGN_OR_RETURN(const size_t count, piped.pipe->ReadSome(position, buffer));
    if (count == 0) return InputFile{std::move(copy), piped.name};
    RETURN_IF_ERROR(At("its copy in $TMPDIR", copy.Write({buffer.data(), count})));
    position += static_cast<int64_t>(count);
  }
}

}  // namespace

absl::StatusOr<std::shared_ptr<const InputFile>> TakePipedInput(v1::JobSpec& spec, bool quiet) {
  if (spec.data_size() != 1 || spec.has_project()) return nullptr;
  const std::string path = spec.data(0);
  if (std::error_code ignored; path != "-" && !std::filesystem::is_fifo(path, ignored))
    return nullptr;
  RETURN_IF_ERROR(AsUsageError(ValidateMethod(spec)));
  const std::string place = path == "-" ? "standard input" : path;
  ASSIGN_OR_RETURN(InputFile input, At(place, InputFile::Open(path)));
  spec.set_data(0, "-");
  if (input.pipe) {
    const std::optional<int64_t> width = StreamableWidth(input, spec.input());
    if (!width || !TakesOneRound(spec, *width)) {
      if (!quiet)
        PrintNote("this job cannot read its rows as they come, so they are saved in $TMPDIR first");
      ASSIGN_OR_RETURN(input, At(place, Spool(input)));
    }
  }
  return std::make_shared<const InputFile>(std::move(input));
}

}  // namespace lowrank
