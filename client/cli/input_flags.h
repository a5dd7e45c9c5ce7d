#pragma once

#include <optional>
#include <string>

#include "common/flags/flags.h"
#include "lowrank/v1/input.pb.h"

namespace lowrank {

// The options that say how to read files.
class InputFlags {
 public:
  void AddTo(Command command);
  // Fails with a usage error.
  absl::StatusOr<v1::InputOptions> ToProto() const;

 private:
  std::string format_ = "auto";
  std::string dtype_;
  int64_t features_ = 0;
  std::optional<int64_t> index_base_;
  std::optional<bool> header_;
  std::string delimiter_;
};

}  // namespace lowrank
