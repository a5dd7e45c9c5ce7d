// Project, beside a bare gRPC service that takes and gives messages of the same sizes.
//
//   serving_bench                              is the bare service, and prints its address
//   serving_bench ROWS CALLS ADDRESS...        calls each by turns, and prints the seconds of each
//   call
#include <cstdlib>
#include <random>
#include <vector>

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <grpcpp/grpcpp.h>

#include "common/base/allocator.h"
#include "common/base/clock.h"
#include "common/core/data/tensor.h"
#include "common/service/rpc/channel.h"
#include "lowrank/v1/projection_service.grpc.pb.h"

namespace lowrank {
namespace {

constexpr int64_t kFeatures = 784;
constexpr int64_t kComponents = 50;

class BareService final : public v1::ProjectionService::Service {
 public:
  grpc::Status Project(grpc::ServerContext* /*context*/, const v1::ProjectRequest* request,
                       v1::ProjectResponse* response) override {
    const v1::Tensor& rows = request->rows().dense();
    *response->mutable_rows()->mutable_dense() =
        EncodeTensor(DType::kFloat32, {rows.shape(0), kComponents}, rows.data().data());
    return grpc::Status::OK;
  }
};

int ServeBare() {
  BareService service;
  int port = 0;
  const auto server = grpc::ServerBuilder()
                          .AddListeningPort("127.0.0.1:0", grpc::InsecureServerCredentials(), &port)
                          .RegisterService(&service)
                          .BuildAndStart();
  fmt::print("127.0.0.1:{}\n", port);
  std::fflush(stdout);
  server->Wait();
  return 0;
}

int Call(int64_t rows, int64_t calls, std::span<char*> addresses) {
  constexpr int64_t kTurns = 20;
  std::vector<float> values(rows * kFeatures);
  std::ranges::generate(values, [random = std::minstd_rand()]() mutable {
    return std::uniform_real_distribution<float>(0, 255)(random);
  });
  v1::ProjectRequest request;
  request.set_model("m");
  *request.mutable_rows() = EncodeRows({DType::kFloat32, rows, kFeatures, values.data()});
  std::vector<std::unique_ptr<v1::ProjectionService::Stub>> stubs;
  grpc::ChannelArguments direct;
  direct.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
  for (const char* address : addresses)
    stubs.push_back(v1::ProjectionService::NewStub(
        grpc::CreateCustomChannel(address, grpc::InsecureChannelCredentials(), direct)));

  std::vector<std::vector<double>> seconds(stubs.size());
  for (int64_t turn = -1; turn < kTurns; ++turn) {  // The first only warms up.
    for (size_t i = 0; i < stubs.size(); ++i) {
      for (int64_t call = 0; call < calls / kTurns; ++call) {
        const Clock::time_point start = Clock::now();
        grpc::ClientContext context;
        v1::ProjectResponse response;
        if (!stubs[i]->Project(&context, request, &response).ok() ||
            std::ssize(response.rows().dense().data()) !=
                rows * kComponents * SizeOf(DType::kFloat32))
          return 1;
        if (turn >= 0) seconds[i].push_back(SecondsSince(start));
      }
    }
  }
  for (const std::vector<double>& each : seconds) fmt::print("{}\n", fmt::join(each, " "));
  return 0;
}

}  // namespace
}  // namespace lowrank

int main(int argc, char** argv) {
  // The bare service gets what the daemons give themselves.
  lowrank::SetUpGrpc();
  lowrank::KeepFreedMemory();
  if (argc < 4) return lowrank::ServeBare();
  return lowrank::Call(std::strtol(argv[1], nullptr, 10), std::strtol(argv[2], nullptr, 10),
                       {argv + 3, argv + argc});
}
