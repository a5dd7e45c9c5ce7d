// What `project` and `reconstruct` share: rows of a local file in, rows of another out.
#pragma once

#include <functional>
#include <string>

#include "client/cli/context.h"
#include "client/cli/input_flags.h"
#include "common/io/formats/row_reader.h"

namespace lowrank {

struct MapFlags {
  // Returns DATA, which a command may require.
  Option AddTo(Command command);

  std::string model;
  std::vector<std::string> data;
  std::string output = "-";
  InputFlags input;
  std::vector<std::string> keep;
  int64_t batch_size = 0;
  int64_t components = 0;  // As in ProjectOptions. A command adds this option itself.
};

struct FileMapping {
  enum class Kind { kProject, kReconstruct, kScore };

  Kind kind = Kind::kProject;
  // Sends all of `source` through one version of a model.
  std::function<absl::Status(const Client& client, const std::string& version,
                             const RowSource& source, const RowSink& sink,
                             const ProjectOptions& options)>
      run;
};

inline std::string PlaceOfInput(const std::string& path) {
  return path == "-" ? "standard input" : path;
}

// Whether a file is as wide as a model's features.
absl::Status CheckFeatures(const FileShape& shape, const v1::ModelInfo& info);

// Prints the warnings from opening the file at `place`.
void PrintWarnings(const std::string& place, const FileShape& shape);

// Sends each batch of `source` through `map`.
absl::Status MapBatches(const RowSource& source, const RowSink& sink,
                        const std::function<absl::StatusOr<Projection>(const BatchView&)>& map);

absl::Status MapFile(const MapFlags& flags, const FileMapping& mapping, Context& context);

}  // namespace lowrank
