// Projects one row each millisecond until its standard input closes. It then prints when each call
// was due, on the monotonic clock, and the seconds that it took. A call that an earlier one held up
// is timed from when it was due, so a stall counts once for each call that it delays.
//
//   latency_probe ADDRESS MODEL FEATURES
#include <atomic>
#include <cstdio>
#include <cstdlib>
#include <thread>
#include <vector>

#include <fmt/format.h>
#include <grpcpp/grpcpp.h>

#include "common/base/clock.h"
#include "common/core/data/tensor.h"
#include "common/service/rpc/channel.h"
#include "lowrank/v1/projection_service.grpc.pb.h"

namespace lowrank {
namespace {

int Probe(const char* address, const char* model, int64_t features) {
  grpc::ChannelArguments direct;
  direct.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
  const auto stub = v1::ProjectionService::NewStub(
      grpc::CreateCustomChannel(address, grpc::InsecureChannelCredentials(), direct));
  const std::vector<float> row(features, 1);
  v1::ProjectRequest request;
  request.set_model(model);
  *request.mutable_rows() = EncodeRows({DType::kFloat32, 1, features, row.data()});

  std::atomic<bool> is_done = false;
  const std::jthread input([&] { is_done = std::getchar() == EOF; });
  std::vector<std::pair<double, double>> calls;
  for (Clock::time_point due = Clock::now(); !is_done; due += std::chrono::milliseconds(1)) {
    const bool is_late = Clock::now() > due;
    std::this_thread::sleep_until(due);
    const Clock::time_point start = is_late ? due : Clock::now();
    grpc::ClientContext context;
    v1::ProjectResponse response;
    if (!stub->Project(&context, request, &response).ok()) return 1;
    calls.emplace_back(SecondsSince({}, due), SecondsSince(start));
  }
  for (const auto& [due, seconds] : calls) fmt::print("{} {}\n", due, seconds);
  return 0;
}

}  // namespace
}  // namespace lowrank

int main(int argc, char** argv) {
  lowrank::SetUpGrpc();
  return argc == 4 ? lowrank::Probe(argv[1], argv[2], std::strtol(argv[3], nullptr, 10)) : 2;
}
