#include "common/service/rpc/bearer.h"

#include <absl/strings/ascii.h>

#include "common/base/text.h"
#include "common/service/log/watched_file.h"

namespace lowrank {
namespace {

namespace hooks = grpc::experimental;

absl::StatusOr<std::string> HeaderFromTokenFile(std::string_view content) {
  if (content.starts_with(kByteOrderMark)) content.remove_prefix(kByteOrderMark.size());
  const std::string token(absl::StripAsciiWhitespace({content.data(), content.size()}));
  RETURN_IF_ERROR(ValidateToken(token));
  return "Bearer " + token;
}

class AddHeader final : public hooks::Interceptor {
 public:
  explicit AddHeader(std::shared_ptr<const std::string> header) : header_(std::move(header)) {}

  void Intercept(hooks::InterceptorBatchMethods* batch) override {
    if (batch->QueryInterceptionHookPoint(
            hooks::InterceptionHookPoints::PRE_SEND_INITIAL_METADATA)) {
      batch->GetSendInitialMetadata()->emplace("authorization", *header_);
    }
    batch->Proceed();
  }

 private:
  const std::shared_ptr<const std::string> header_;
};

class Bearer final : public hooks::ClientInterceptorFactoryInterface {
 public:
  explicit Bearer(std::shared_ptr<WatchedFile<std::string>> header) : header_(std::move(header)) {}

  hooks::Interceptor* CreateClientInterceptor(hooks::ClientRpcInfo*) override {
    return new AddHeader(header_->Get());
  }

 private:
  const std::shared_ptr<WatchedFile<std::string>> header_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<hooks::ClientInterceptorFactoryInterface>> MakeBearer(
    const std::string& token_file) {
  ASSIGN_OR_RETURN(auto header, WatchedFile<std::string>::Open(token_file, HeaderFromTokenFile));
  return std::make_unique<Bearer>(std::move(header));
}

}  // namespace lowrank
