#pragma once

#include <sys/types.h>

#include <cstdint>
#include <functional>
#include <map>

#include "common/base/clock.h"
#include "common/io/storage/posix.h"

namespace lowrank {

// The open connections of one port. Their sockets belong to others, and gRPC does not say when it
// closes one, so the table asks the kernel about each. Not thread-safe.
class ConnectionTable {
 public:
  // Whether a call from that port of a peer is running.
  using IsBusy = std::function<bool(uint16_t peer_port)>;

  ConnectionTable(int64_t limit, IsBusy is_busy) : limit_(limit), is_busy_(std::move(is_busy)) {}

  void Add(const Descriptor& socket, uint16_t peer_port);
  bool HasRoom();
  // Shuts down some of the connections that have been silent for longest and are not busy, and
  // returns their number. There is room once their owners have noticed and closed them.
  int64_t Evict();

 private:
  struct Entry {
    ino_t inode;  // Tells the socket from a later one with the same descriptor.
    uint16_t peer_port;
    Clock::time_point accepted;
    bool is_evicted = false;
  };

  const int64_t limit_;
  const IsBusy is_busy_;
  std::map<int, Entry> entries_;  // By descriptor. Some may have been closed since.
};

}  // namespace lowrank
