#include "common/service/net/connection_table.h"

#include <fcntl.h>
#include <sys/socket.h>
#include <sys/stat.h>

#include <algorithm>
#include <vector>

#include <netinet/in.h>
#include <netinet/tcp.h>

namespace lowrank {
namespace {

// A connection may be evicted after this much silence, or else at this age, since a client that
// sends a byte now and then is never silent.
constexpr double kMinSilentSeconds = 1;
constexpr double kMinAgeSeconds = 10;

// 0 unless the descriptor is an open socket.
ino_t SocketInode(int descriptor) {
  struct stat status = {};
  return fstat(descriptor, &status) == 0 && S_ISSOCK(status.st_mode) ? status.st_ino : 0;
}

// In both directions. It includes the time for which the connection waited to be accepted.
double SecondsSilent(int socket) {
  tcp_info info = {};
  socklen_t size = sizeof info;
  getsockopt(socket, IPPROTO_TCP, TCP_INFO, &info, &size);
  return std::min(info.tcpi_last_data_recv, info.tcpi_last_data_sent) / 1000.0;
}

// Through a copy of the descriptor, which cannot come to mean another socket after the check.
bool ShutDownIfSame(int socket, ino_t inode) {
  const Descriptor copy(fcntl(socket, F_DUPFD_CLOEXEC, 0));
  return SocketInode(copy.get()) == inode && shutdown(copy.get(), SHUT_RDWR) == 0;
}

}  // namespace

void ConnectionTable::Add(const Descriptor& socket, uint16_t peer_port) {
  entries_.insert_or_assign(socket.get(),
                            Entry{SocketInode(socket.get()), peer_port, Clock::now()});
}

bool ConnectionTable::HasRoom() {
  if (std::ssize(entries_) < limit_) return true;
  std::erase_if(entries_,
                [](const auto& entry) { return SocketInode(entry.first) != entry.second.inode; });
  return std::ssize(entries_) < limit_;
}

int64_t ConnectionTable::Evict() {
  // Many at once, so that a flood does not cost a scan of the table for each connection.
  const int64_t batch = std::max<int64_t>(limit_ / 8, 8);
  int64_t closing = 0;
  std::vector<std::pair<double, int>> candidates;  // Seconds of silence, and the descriptor.
  for (const auto& [socket, entry] : entries_) {
    if (entry.is_evicted) {
      ++closing;
    } else if (!is_busy_ || !is_busy_(entry.peer_port)) {
      const double silence = SecondsSilent(socket);
      if (silence >= kMinSilentSeconds || SecondsSince(entry.accepted) >= kMinAgeSeconds)
        candidates.emplace_back(silence, socket);
    }
  }
  std::ranges::sort(candidates, std::greater());
  int64_t evicted = 0;
  for (const auto& [silence, socket] : candidates) {
    // One that is not silent may be in good use, so those go one at a time.
    if (closing + evicted >= (silence >= kMinSilentSeconds ? batch : 1)) break;
    Entry& entry = entries_.at(socket);
    entry.is_evicted = ShutDownIfSame(socket, entry.inode);
    if (entry.is_evicted) ++evicted;
  }
  return evicted;
}

}  // namespace lowrank
