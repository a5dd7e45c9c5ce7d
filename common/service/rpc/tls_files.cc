#include "common/service/rpc/tls_files.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include <absl/synchronization/mutex.h>
#include <openssl/err.h>
#include <openssl/pem.h>

#include "common/service/log/log.h"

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

absl::StatusOr<Descriptor> MemoryDescriptor(std::string_view content) {
  Descriptor file(memfd_create("lowrank", MFD_CLOEXEC));
  if (file.get() < 0) return ErrnoError("make a file in memory");
  RETURN_IF_ERROR(file.WriteAt(0, content));
  return file;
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

absl::StatusOr<std::unique_ptr<CheckedCopy>> CheckedCopy::Start(Reader read) {
  ASSIGN_OR_RETURN(Descriptor empty, MemoryDescriptor(""));
  std::unique_ptr<CheckedCopy> copy(new CheckedCopy(std::move(read), std::move(empty)));
  RETURN_IF_ERROR(copy->Refresh());
  copy->thread_ = std::jthread(&CheckedCopy::KeepFresh, copy.get());
  return copy;
}

absl::Status CheckedCopy::Refresh() {
  ASSIGN_OR_RETURN(std::string text, read_());
  if (text == text_) return absl::OkStatus();
  ASSIGN_OR_RETURN(const Descriptor fresh, MemoryDescriptor(text));
  if (dup3(fresh.get(), copy_.get(), O_CLOEXEC) < 0) return ErrnoError("copy a certificate");
  text_ = std::move(text);
  return absl::OkStatus();
}

void CheckedCopy::KeepFresh() {
  absl::Status last_outcome;
  while (!stop_.WaitForNotificationWithTimeout(absl::Seconds(1))) {
    const absl::Status outcome = Refresh();
    if (std::exchange(last_outcome, outcome) != outcome && !outcome.ok())
      LogWarning(MessageOf(outcome) + "; its earlier content stays in use");
  }
}

absl::StatusOr<ServerFiles> WatchServerFiles(const ServerTls& tls) {
  ServerFiles files;
  ASSIGN_OR_RETURN(files.identity,
                   CheckedCopy::Start([tls] { return ReadIdentity(tls.cert_file, tls.key_file); }));
  if (tls.client_ca_file.empty()) return files;
  ASSIGN_OR_RETURN(files.authorities,
                   CheckedCopy::Start([tls] { return ReadAuthorities(tls.client_ca_file); }));
  return files;
}

}  // namespace lowrank
