#pragma once

#include <algorithm>
#include <string>
#include <string_view>

#include <absl/strings/ascii.h>

#include "common/base/status.h"

namespace lowrank {

// How a caller checks the server and proves itself. Each file is read again when it changes.
struct Credentials {
  // TLS is on if this is set, or any of the next three. The files are PEM.
  bool tls = false;
  std::string ca_file = {};  // Empty: the system's authorities.
  std::string cert_file = {};
  std::string key_file = {};

  std::string token_file = {};
  // Lets the token leave this host without TLS.
  bool insecure = false;

  bool uses_tls() const {
    return tls || !ca_file.empty() || !cert_file.empty() || !key_file.empty();
  }
};

// A server's PEM files, each read again when it changes.
struct ServerTls {
  std::string cert_file;
  std::string key_file;
  std::string client_ca_file;  // If set, every caller must have a certificate from it.

  bool is_on() const { return !cert_file.empty() || !key_file.empty() || !client_ca_file.empty(); }
};

// The error does not quote the token.
inline absl::Status ValidateToken(std::string_view token) {
  constexpr size_t kMinLength = 16;
  constexpr size_t kMaxLength = 4096;
  if (token.size() >= kMinLength && token.size() <= kMaxLength &&
      std::all_of(token.begin(), token.end(), absl::ascii_isgraph)) {
    return absl::OkStatus();
  }
  return InvalidArgument(
      "a token is one word of {} to {} ASCII characters; `openssl rand -hex 32` makes one",
      kMinLength, kMaxLength);
}

}  // namespace lowrank
