#include "common/rpc/credentials.h"

#include <cassert>

using namespace lowrank;

void UseCredentials() {
  const Credentials credentials{.tls = false,
                                .ca_file = "ca.pem",
                                .cert_file = "",
                                .key_file = "",
                                .token_file = "",
                                .insecure = false};
  assert(credentials.uses_tls());
  const ServerTls server{.cert_file = "", .key_file = "", .client_ca_file = "ca.pem"};
  assert(server.is_on());
  assert(ValidateToken("0123456789abcdef").ok() && !ValidateToken("short").ok());
}
