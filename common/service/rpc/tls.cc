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

using Provider = std::shared_ptr<FileWatcherCertificateProvider>;

// Later releases of gRPC take a provider for each purpose, and deprecate the earlier calls.
template <typename Options>
void UseProvider(Options& options, const Provider& provider, bool for_identity, bool for_roots) {
  if constexpr (requires { options.set_root_certificate_provider(provider); }) {
    if (for_identity) options.set_identity_certificate_provider(provider);
    if (for_roots) options.set_root_certificate_provider(provider);
  } else {
    options.set_certificate_provider(provider);
    if (for_identity) options.watch_identity_key_cert_pairs();
    if (for_roots) options.watch_root_certs();
  }
}

template <typename Options = grpc::experimental::TlsServerCredentialsOptions>
Options ServerOptionsFor(const Provider& provider) {
  if constexpr (requires { Options::Create(provider); }) {
    return *Options::Create(provider);  // It fails only for a null provider.
  } else {
    return Options(provider);
  }
}

}  // namespace

absl::StatusOr<std::shared_ptr<grpc::ChannelCredentials>> MakeChannelCredentials(
    const Credentials& credentials) {
  if (!credentials.uses_tls()) return grpc::InsecureChannelCredentials();
  const bool has_identity = !credentials.cert_file.empty() || !credentials.key_file.empty();
  const bool has_authorities = !credentials.ca_file.empty();
  grpc::experimental::TlsChannelCredentialsOptions options;
  if (has_identity)
    RETURN_IF_ERROR(ReadIdentity(credentials.cert_file, credentials.key_file).status());
  if (has_authorities) RETURN_IF_ERROR(ReadAuthorities(credentials.ca_file).status());
  if (has_identity || has_authorities) {
    UseProvider(options,
                WatchFiles(credentials.key_file, credentials.cert_file, credentials.ca_file),
                has_identity, has_authorities);
  }
  return grpc::experimental::TlsCredentials(options);
}

absl::StatusOr<std::shared_ptr<grpc::ServerCredentials>> MakeServerCredentials(
    const ServerTls& tls) {
  if (!tls.is_on()) return grpc::InsecureServerCredentials();
  const auto owner = std::make_shared<WatchingCredentials>();
  ASSIGN_OR_RETURN(owner->files, WatchServerFiles(tls));
  const auto& [identity, authorities] = owner->files;
  const Provider provider =
      WatchFiles(identity->path(), identity->path(), authorities ? authorities->path() : "");
  auto options = ServerOptionsFor(provider);
  UseProvider(options, provider, /*for_identity=*/true, /*for_roots=*/authorities != nullptr);
  if (authorities)
    options.set_cert_request_type(GRPC_SSL_REQUEST_AND_REQUIRE_CLIENT_CERTIFICATE_AND_VERIFY);
  owner->credentials = grpc::experimental::TlsServerCredentials(options);
  return std::shared_ptr<grpc::ServerCredentials>(owner, owner->credentials.get());
}

}  // namespace lowrank
