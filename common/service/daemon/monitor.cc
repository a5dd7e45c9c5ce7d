#include "common/service/daemon/monitor.h"

#include "common/service/http/socket_stream.h"

namespace lowrank {
namespace {

void AnswerProbe(const std::map<std::string, MonitorPage>& pages, const httplib::Request& request,
                 httplib::Response& reply) {
  const auto page = pages.find(request.path);
  if (request.method != "GET" && request.method != "HEAD") {
    reply.status = 405;
  } else if (page == pages.end()) {
    reply.status = 404;
  } else {
    const absl::StatusOr<std::string> text = page->second();
    reply.status = text.ok() ? 200 : 503;
    reply.set_content(text.ok() ? *text : MessageOf(text.status()) + "\n",
                      "text/plain; version=0.0.4");
  }
}

}  // namespace

HttpPort::Session MonitorSession(std::map<std::string, MonitorPage> pages) {
  return [pages = std::move(pages)](Descriptor socket, uint16_t /*peer_port*/,
                                    const std::stop_token& stop) {
    SocketStream stream(std::move(socket), nullptr);
    const std::stop_callback on_stop(stop, [&] { stream.HangUp(); });
    HttpResponder responder;
    // Before routing, which would read a body.
    responder.set_pre_routing_handler(
        [&](const httplib::Request& request, httplib::Response& reply) {
          AnswerProbe(pages, request, reply);
          return httplib::Server::HandlerResponse::Handled;
        });
    bool is_last = true;
    responder.Answer(stream, is_last, nullptr);
  };
}

}  // namespace lowrank
