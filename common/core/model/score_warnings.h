#pragma once

#include <string_view>
#include <vector>

#include "common/base/diagnostic.h"

namespace lowrank {

// What limits the use of a version's outlier scores. The flags are as in ScoreResponse.
inline std::vector<Diagnostic> ScoreWarnings(std::string_view version, bool singular,
                                             bool keeps_all_components) {
  std::vector<Diagnostic> warnings;
  if (singular)
    warnings.push_back(
        Diagnose("{} leaves no variance outside its components, so the log-likelihood is that "
                 "within them; see the reconstruction error too, or keep fewer components",
                 version));
  if (keeps_all_components)
    warnings.push_back(
        Diagnose("{} keeps every component, so the reconstruction error is 0 for every row; train "
                 "it with a smaller `components`, or judge the rows by T²",
                 version));
  return warnings;
}

}  // namespace lowrank
