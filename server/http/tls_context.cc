#include "server/http/tls_context.h"

#include <array>

#include <arpa/inet.h>
#include <openssl/x509v3.h>

namespace lowrank {
namespace {

std::string TextOf(const ASN1_STRING* text) {
  unsigned char* utf8 = nullptr;
  const int length = ASN1_STRING_to_UTF8(&utf8, text);
  std::string copy(reinterpret_cast<char*>(utf8), std::max(length, 0));
  OPENSSL_free(utf8);
  return copy;
}

// Empty for a kind of name that gRPC does not give either.
std::string TextOf(const GENERAL_NAME& name) {
  if (name.type == GEN_DNS || name.type == GEN_URI || name.type == GEN_EMAIL)
    return TextOf(name.d.ia5);
  const int length = name.type == GEN_IPADD ? ASN1_STRING_length(name.d.ip) : 0;
  if (length != sizeof(in_addr) && length != sizeof(in6_addr)) return "";
  std::array<char, INET6_ADDRSTRLEN> text = {};
  inet_ntop(length == sizeof(in_addr) ? AF_INET : AF_INET6, ASN1_STRING_get0_data(name.d.ip),
            text.data(), text.size());
  return text.data();
}

}  // namespace

absl::StatusOr<std::unique_ptr<TlsContext>> TlsContext::Open(const ServerTls& tls) {
  if (!tls.is_on()) return nullptr;
  auto context = std::make_unique<TlsContext>();
  ASSIGN_OR_RETURN(context->files_, WatchServerFiles(tls));
  return context;
}

TlsSession TlsContext::Accept(int socket) const {
  // A context for each connection also keeps a resumed session from outliving its authority.
  const std::unique_ptr<SSL_CTX, FreeOpenSsl> owner(SSL_CTX_new(TLS_server_method()));
  SSL_CTX* context = owner.get();
  const std::string identity = files_.identity->path();
  if (context == nullptr || SSL_CTX_set_min_proto_version(context, TLS1_2_VERSION) != 1 ||
      SSL_CTX_use_certificate_chain_file(context, identity.c_str()) != 1 ||
      SSL_CTX_use_PrivateKey_file(context, identity.c_str(), SSL_FILETYPE_PEM) != 1)
    return nullptr;
  SSL_CTX_set_options(context, SSL_OP_NO_TICKET | SSL_OP_NO_RENEGOTIATION);
  SSL_CTX_set_num_tickets(context, 0);
  if (files_.authorities) {
    if (SSL_CTX_load_verify_file(context, files_.authorities->path().c_str()) != 1) return nullptr;
    SSL_CTX_set_verify(context, SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT, nullptr);
  }
  TlsSession session(SSL_new(context));
  if (!session || SSL_set_fd(session.get(), socket) != 1) return nullptr;
  SSL_set_accept_state(session.get());
  return session;
}

std::vector<std::string> PeerNames(const SSL& session) {
  const X509* certificate = SSL_get0_peer_certificate(&session);
  if (certificate == nullptr || SSL_get_verify_result(&session) != X509_V_OK) return {};
  std::vector<std::string> names;
  const X509_NAME* subject = X509_get_subject_name(certificate);
  if (const int place = X509_NAME_get_index_by_NID(subject, NID_commonName, -1); place >= 0)
    names.push_back(TextOf(X509_NAME_ENTRY_get_data(X509_NAME_get_entry(subject, place))));
  auto* others = static_cast<GENERAL_NAMES*>(
      X509_get_ext_d2i(certificate, NID_subject_alt_name, nullptr, nullptr));
  for (int i = 0; i < sk_GENERAL_NAME_num(others); ++i)
    names.push_back(TextOf(*sk_GENERAL_NAME_value(others, i)));
  GENERAL_NAMES_free(others);
  return names;
}

}  // namespace lowrank
