#include "client/cli/piped_input.h"

#include <filesystem>

#include "client/cli/text_output.h"
#include "common/core/methods/train.h"
#include "common/io/compression/byte_source.h"
#include "common/io/formats/row_reader.h"
#include "common/service/flags/flags.h"

namespace lowrank {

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
      ASSIGN_OR_RETURN(input.file, At(place, ByteSource::OpenStored(input)->CopyToTemporaryFile()));
      input.pipe = nullptr;
    }
  }
  return std::make_shared<const InputFile>(std::move(input));
}

}  // namespace lowrank
