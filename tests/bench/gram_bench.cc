// The Gram kernels of every instruction set, beside BLAS. A rate is n d² useful operations a
// second.
#include <cblas.h>

#include <string>
#include <vector>

#include <benchmark/benchmark.h>

#include "common/base/aligned_bytes.h"
#include "common/linalg/blas_threads.h"
#include "common/simd/gram.h"

namespace lowrank {
namespace {

// Calls add(block, stats, gram, scratch) over and over.
template <typename T, typename Add>
void Measure(benchmark::State& state, Add add) {
  const int64_t rows = sizeof(T) == 1 ? kByteBlockRows : kFloatBlockRows;
  const int64_t cols = state.range(0);
  std::vector<T> values(rows * cols);
  for (size_t i = 0; i < values.size(); ++i) values[i] = static_cast<T>(i * 2654435761U % 251);
  std::vector<double> gram(cols * cols), shift(cols), sum(cols), squares(cols);
  const AlignedBytes scratch(GramScratchBytes(cols));
  while (state.KeepRunning()) {
    add(Block<T>{values.data(), rows, cols}, ColumnStats{shift.data(), sum.data(), squares.data()},
        gram.data(), scratch.data());
    benchmark::ClobberMemory();
  }
  state.counters["ops"] = {static_cast<double>(rows * cols * cols),
                           benchmark::Counter::kIsIterationInvariantRate};
}

template <typename T, typename Add>
void Register(const std::string& name, Add add) {
  benchmark::RegisterBenchmark(name.c_str(),
                               [add](benchmark::State& state) { Measure<T>(state, add); })
      ->Arg(16)
      ->Arg(128)
      ->Arg(784)
      ->Arg(4096)
      ->Unit(benchmark::kMicrosecond);
}

void RegisterAll() {
  for (const GramKernels& kernels : SupportedGramKernels()) {
    Register<float>(std::string("float32/") + kernels.name, kernels.add_float32);
    Register<double>(std::string("float64/") + kernels.name, kernels.add_float64);
    Register<uint8_t>(
        std::string("uint8/") + kernels.name,
        [&kernels](Block<uint8_t> block, ColumnStats stats, double* gram, std::byte* scratch) {
          kernels.add_uint8(block, stats.sum, gram, scratch);
        });
  }
  // This neither centres nor widens, so it does less than the kernels.
  Register<float>("float32/ssyrk", [](Block<float> block, ColumnStats, double* gram, std::byte*) {
    const auto cols = static_cast<blasint>(block.cols);
    cblas_ssyrk(CblasRowMajor, CblasUpper, CblasTrans, cols, static_cast<blasint>(block.rows), 1,
                block.values, cols, 1, reinterpret_cast<float*>(gram), cols);
  });
}

}  // namespace
}  // namespace lowrank

int main(int argc, char** argv) {
  lowrank::UseOneBlasThread();
  lowrank::RegisterAll();
  benchmark::Initialize(&argc, argv);
  benchmark::RunSpecifiedBenchmarks();
}
