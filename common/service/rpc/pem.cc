#include "common/service/rpc/pem.h"

#include <memory>

#include <openssl/err.h>
#include <openssl/pem.h>

#include "common/io/storage/file.h"

namespace lowrank {
namespace {

template <typename T>
using OpenSslPtr = std::unique_ptr<T, void (*)(T*)>;

template <typename T>
struct Pem {
  std::string text;
  OpenSslPtr<T> first;
};

template <typename T>
absl::StatusOr<Pem<T>> ReadPem(const std::string& path, std::string_view kind,
                               T* (*read)(BIO*, T**, pem_password_cb*, void*),
                               void (*release)(T*)) {
  ASSIGN_OR_RETURN(std::string text, At(path, ReadSmallFile(path)));
  const OpenSslPtr<BIO> bytes(BIO_new_mem_buf(text.data(), static_cast<int>(text.size())),
                              BIO_vfree);
  const auto no_password = [](char*, int, int, void*) { return -1; };
  OpenSslPtr<T> parsed(read(bytes.get(), nullptr, no_password, nullptr), release);
  ERR_clear_error();
  if (!parsed) return InvalidArgument("{}: it holds no {} in PEM form", path, kind);
  return Pem<T>{std::move(text), std::move(parsed)};
}

absl::StatusOr<Pem<X509>> ReadCertificates(const std::string& path) {
  return ReadPem(path, "certificate", PEM_read_bio_X509, X509_free);
}

}  // namespace

absl::StatusOr<std::string> ReadAuthorities(const std::string& path) {
  ASSIGN_OR_RETURN(Pem<X509> authorities, ReadCertificates(path));
  return std::move(authorities.text);
}

absl::StatusOr<std::string> ReadIdentity(const std::string& cert_file,
                                         const std::string& key_file) {
  if (cert_file.empty() || key_file.empty()) {
    return InvalidArgument("a certificate and its key go together; give --tls-cert and --tls-key");
  }
  ASSIGN_OR_RETURN(const auto chain, ReadCertificates(cert_file));
  ASSIGN_OR_RETURN(const auto key, ReadPem(key_file, "unencrypted private key",
                                           PEM_read_bio_PrivateKey, EVP_PKEY_free));
  if (X509_check_private_key(chain.first.get(), key.first.get()) != 1) {
    return InvalidArgument("{} is not the key of the certificate {}", key_file, cert_file);
  }
  if (X509_cmp_current_time(X509_get0_notAfter(chain.first.get())) < 0) {
    return InvalidArgument("{}: the certificate has expired; renew it", cert_file);
  }
  return chain.text + "\n" + key.text;
}

}  // namespace lowrank
