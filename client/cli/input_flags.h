#pragma once

#include <optional>
#include <string>
#include <vector>

#include "common/service/flags/flags.h"
#include "lowrank/v1/input.pb.h"

namespace lowrank {

// The options that say how to read files.
class InputFlags {
 public:
  void AddTo(Command command);
  // Fails with a usage error.
  absl::StatusOr<v1::InputOptions> ToProto() const;

 private:
  void AddFileFlags(Command command);
  void AddColumnFlags(Command command);

  std::string format_ = "auto";
  std::string dtype_;
  int64_t features_ = 0;
  std::optional<int64_t> index_base_;
  std::optional<bool> header_;
  std::string delimiter_;
  std::string decimal_;
  std::optional<int64_t> skip_rows_;
  bool no_quotes_ = false;
  std::string array_;

  std::vector<std::string> columns_;
  std::vector<std::string> exclude_;
  std::string label_;
  std::string labels_;
  std::string weight_;
  std::string missing_;
  // For an update, an empty value differs from none.
  std::optional<Option> label_option_;
  std::optional<Option> weight_option_;
};

}  // namespace lowrank
