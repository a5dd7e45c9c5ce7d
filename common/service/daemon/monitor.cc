#include "common/service/daemon/monitor.h"

#include "common/service/http/http_exchange.h"

namespace lowrank {
namespace {

// The status, and the body.
std::pair<int, std::string> AnswerProbe(const std::map<std::string, MonitorPage>& pages,
                                        HttpExchange& exchange) {
  if (!exchange.ReadHead().ok()) return {400, ""};
  if (exchange.method() != "GET" && exchange.method() != "HEAD") return {405, ""};
  const auto page = pages.find(exchange.path());
  if (page == pages.end()) return {404, ""};
  absl::StatusOr<std::string> text = page->second();
  if (!text.ok()) return {503, MessageOf(text.status()) + "\n"};
  return {200, *std::move(text)};
}

}  // namespace

HttpPort::Session MonitorSession(std::map<std::string, MonitorPage> pages) {
  return [pages = std::move(pages)](Descriptor socket, uint16_t /*peer_port*/,
                                    const std::stop_token& stop) {
    SocketStream stream(std::move(socket), nullptr);
    const std::stop_callback on_stop(stop, [&] { stream.HangUp(); });
    HttpExchange exchange(stream);
    const auto [status, body] = AnswerProbe(pages, exchange);
    exchange.Reply(status, {{"Content-Type", "text/plain; version=0.0.4"}}, body, /*is_last=*/true);
  };
}

}  // namespace lowrank
