#pragma once

#include <cstdlib>

#include <absl/strings/numbers.h>

#include "common/service/flags/flags.h"
#include "common/service/rpc/credentials.h"

namespace lowrank {

// The flags are --PREFIXtls-ca and so on.
inline void AddCredentialFlags(Command command, Credentials& credentials,
                               const std::string& heading, const std::string& prefix = "") {
  const auto add_switch = [&](const std::string& name, bool& target, const std::string& help) {
    command.AddFlag("--" + prefix + name, target, help).Group(heading);
  };
  const auto add_file = [&](const std::string& name, std::string& target, const std::string& help) {
    command.Add("--" + prefix + name, target, help).Placeholder("FILE").Group(heading);
  };
  add_switch("tls", credentials.tls, "Use TLS, and trust the system's certificate authorities");
  add_file("tls-ca", credentials.ca_file, "Use TLS, and trust these certificate authorities");
  add_file("tls-cert", credentials.cert_file, "The client certificate, for mutual TLS");
  add_file("tls-key", credentials.key_file, "The private key of the client certificate");
  add_file("token-file", credentials.token_file, "The file that holds the bearer token");
  add_switch("insecure", credentials.insecure,
             "Allow sending the token to other hosts without TLS");
}

// Fills in what the flags left unset from PREFIXTLS_CA and so on.
inline Credentials WithVariables(Credentials credentials, const std::string& prefix = "LOWRANK_") {
  const auto variable = [&](const char* name) -> std::string {
    const char* value = std::getenv((prefix + name).c_str());
    return value == nullptr ? "" : value;
  };
  const auto is_on = [&](const char* name) {
    bool on = false;
    return absl::SimpleAtob(variable(name), &on) && on;
  };
  credentials.tls |= is_on("TLS");
  credentials.insecure |= is_on("INSECURE");
  if (credentials.ca_file.empty()) credentials.ca_file = variable("TLS_CA");
  if (credentials.cert_file.empty()) credentials.cert_file = variable("TLS_CERT");
  if (credentials.key_file.empty()) credentials.key_file = variable("TLS_KEY");
  if (credentials.token_file.empty()) credentials.token_file = variable("TOKEN_FILE");
  return credentials;
}

}  // namespace lowrank
