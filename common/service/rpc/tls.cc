// The TLS credentials that channel.h declares.
#include <grpcpp/security/credentials.h>
#include <grpcpp/security/server_credentials.h>
#include <grpcpp/security/tls_certificate_provider.h>
#include <grpcpp/security/tls_credentials_options.h>

#include "common/service/rpc/channel.h"
#include "common/service/rpc/tls_files.h"

namespace lowrank {
namespace {

using grpc::experimental::FileWatcherCertificateProvider;

struct WatchingCredentials {
  ServerFiles files;
  std::shared_ptr<grpc::ServerCredentials> credentials;
};

auto WatchFiles(const std::string& key_file, const std::string& cert_file,
                const std::string& ca_file) {
  constexpr int kReloadSeconds = 1;
  return std::make_shared<FileWatcherCertificateProvider>(key_file, cert_file, ca_file,
                                                          kReloadSeconds);
}

}  // namespace

absl::StatusOr<std::shared_ptr<grpc::ChannelCredentials>> MakeChannelCredentials(
    const Credentials& credentials) {
  if (!credentials.uses_tls()) return grpc::InsecureChannelCredentials();
  const bool has_identity = !credentials.cert_file.empty() || !credentials.key_file.empty();
  const bool has_authorities = !credentials.ca_file.empty();
  grpc::experimental::TlsChannelCredentialsOptions options;
  if (has_identity) {
    RETURN_IF_ERROR(ReadIdentity(credentials.cert_file, credentials.key_file).status());
    options.watch_identity_key_cert_pairs();
  }
  if (has_authorities) {
    RETURN_IF_ERROR(ReadAuthorities(credentials.ca_file).status());
    options.watch_root_certs();
  }
  if (has_identity || has_authorities) {
    options.set_certificate_provider(
        WatchFiles(credentials.key_file, credentials.cert_file, credentials.ca_file));
  }
  return grpc::experimental::TlsCredentials(options);
}

absl::StatusOr<std::shared_ptr<grpc::ServerCredentials>> MakeServerCredentials(
    const ServerTls& tls) {
  if (!tls.is_on()) return grpc::InsecureServerCredentials();
  const auto owner = std::make_shared<WatchingCredentials>();
  ASSIGN_OR_RETURN(owner->files, WatchServerFiles(tls));
  const auto& [identity, authorities] = owner->files;
  grpc::experimental::TlsServerCredentialsOptions options(
      WatchFiles(identity->path(), identity->path(), authorities ? authorities->path() : ""));
  options.watch_identity_key_cert_pairs();
  if (authorities) {
    options.watch_root_certs();
    options.set_cert_request_type(GRPC_SSL_REQUEST_AND_REQUIRE_CLIENT_CERTIFICATE_AND_VERIFY);
  }
  owner->credentials = grpc::experimental::TlsServerCredentials(options);
  return std::shared_ptr<grpc::ServerCredentials>(owner, owner->credentials.get());
}

}  // namespace lowrank
