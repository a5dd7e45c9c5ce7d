// How fast a file can be read and nothing more:  read_bench FILE THREADS
#include <atomic>
#include <cstdlib>

#include "common/base/aligned_bytes.h"
#include "common/base/clock.h"
#include "common/base/thread_pool.h"
#include "common/io/storage/local_file_system.h"

int main(int argc, char** argv) {
  constexpr int64_t kChunkBytes = 256 << 10;  // It stays in L2.
  const auto file = lowrank::LocalFiles()->Open(argc == 3 ? argv[1] : "");
  if (!file.ok()) return 2;
  const int64_t threads = std::strtol(argv[2], nullptr, 10), size = (*file)->size();
  std::atomic<bool> has_failed = false;
  const auto start = lowrank::Clock::now();
  lowrank::ThreadPool readers;
  for (int64_t i = 0; i < threads; ++i) {
    readers.Schedule([&, i] {
      const lowrank::AlignedBytes chunk(kChunkBytes);
      for (int64_t at = size * i / threads / kChunkBytes * kChunkBytes;
           at < size * (i + 1) / threads; at += kChunkBytes) {
        if (!(*file)->ReadAt(at, {reinterpret_cast<char*>(chunk.data()), kChunkBytes}).ok())
          has_failed = true;
      }
    });
  }
  readers.Wait();
  fmt::print("{{\"seconds\": {}}}\n", lowrank::SecondsSince(start));
  return has_failed ? 1 : 0;
}
