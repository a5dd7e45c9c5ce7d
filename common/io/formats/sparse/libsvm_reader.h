// Lines of "label qid:3 index:value ... # comment". Query ids are passed over.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "common/io/compression/byte_source.h"
#include "common/io/formats/row_reader.h"

namespace lowrank {

// The format states neither. Unless both are given, the file's indices are scanned when it is
// opened.
struct LibsvmOptions {
  int64_t features = 0;
  std::optional<int> index_base = {};
  MissingPolicy gaps = MissingPolicy::kRefused;
  bool reads_labels = false;
};

// The warning for a file that has neither the first nor the last index of either convention.
inline constexpr std::string_view kIndexBaseDoubt =
    "its indices could count from 0 or from 1, and were taken to count from 1; --index-base "
    "settles that";

// What the input options say and, where they are silent, how the model was trained, if there is
// one.
LibsvmOptions LibsvmOptionsOf(const v1::InputOptions& input, const v1::ModelInfo* model);

bool LooksLikeLibsvm(std::string_view start);

// `source` reads `input`.
OpenedReader OpenLibsvm(const InputFile& input, std::unique_ptr<ByteSource> source,
                        LibsvmOptions options);

}  // namespace lowrank
