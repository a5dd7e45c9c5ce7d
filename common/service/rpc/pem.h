#pragma once

#include <string>

#include "common/base/status.h"

namespace lowrank {

// The text of PEM files, if it can be used. Errors name the file, and quote none of it.
absl::StatusOr<std::string> ReadAuthorities(const std::string& path);
// The certificate chain and then its key.
absl::StatusOr<std::string> ReadIdentity(const std::string& cert_file, const std::string& key_file);

}  // namespace lowrank
