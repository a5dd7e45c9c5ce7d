// What `project` and `reconstruct` share: rows of a local file in, rows of another out.
#pragma once

#include <functional>
#include <string>

#include "client/cli/context.h"

namespace lowrank {

struct FileMapping {
  // Whether the input is scores and the output features, and not the other way round.
  bool inverse = false;
  // Sends all of `source` through one version of a model.
  std::function<absl::Status(const Client& client, const std::string& version,
                             const RowSource& source, const RowSink& sink)>
      run;
};

// Gives `command` its arguments and its action.
void DefineFileMapping(Command command, Context& context, FileMapping mapping);

}  // namespace lowrank
