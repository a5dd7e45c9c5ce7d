#include "server/http/http_server.h"

#include "common/base/text.h"
#include "common/base/words.h"
#include "common/io/compression/decoders.h"
#include "common/service/http/http_exchange.h"
#include "common/service/http/http_port.h"
#include "server/http/tls_context.h"

namespace lowrank {
namespace {

// Between requests. Longer than the minute for which balancers keep a connection.
constexpr int kIdleSeconds = 75;

// One connection's requests.
class HttpSession {
 public:
  HttpSession(SocketStream& stream, uint16_t peer_port, const HttpHandler& handler,
              int64_t max_body_bytes)
      : stream_(stream),
        peer_port_(peer_port),
        handler_(handler),
        max_body_bytes_(max_body_bytes) {}

  // `may_keep_alive` says whether the connection may be kept for another request.
  void Run(const std::stop_token& stop, const std::function<bool()>& may_keep_alive) {
    for (int timeout = kSilentSeconds; stream_.AwaitBytes(timeout, stop); timeout = kIdleSeconds) {
      if (stream_.unread().empty() && !stream_.Receive()) return;
      HttpExchange exchange(stream_);
      const absl::Status head = exchange.ReadHead();
      HttpReply reply = head.ok() ? Answer(exchange) : ErrorReply(head);
      if (!reply.content_type.empty()) reply.headers["Content-Type"] = reply.content_type;
      const bool is_last = stop.stop_requested() || !may_keep_alive();
      if (!exchange.Reply(reply.status, reply.headers, reply.body, is_last)) return;
    }
  }

 private:
  HttpReply Answer(HttpExchange& exchange) {
    const HttpRequest request{
        .method = exchange.method(),
        .path = exchange.path(),
        .query = exchange.query(),
        .content_type = exchange.header("Content-Type"),
        .accept = exchange.header("Accept"),
        .caller = {exchange.header("Authorization"), stream_.tls() != nullptr
                                                         ? PeerNames(*stream_.tls())
                                                         : std::vector<std::string>()},
        .connection = {[this] {
                         return stream_.is_broken() ? Cancelled("the caller has gone")
                                                    : absl::OkStatus();
                       },
                       [this] { stream_.HangUp(); }, peer_port_},
        .read_body = [&](CallContext& call_context) { return ReadBody(exchange, call_context); }};
    absl::StatusOr<HttpReply> reply =
        WithinMemory([&]() -> absl::StatusOr<HttpReply> { return handler_(request); });
    return reply.ok() ? *std::move(reply) : ErrorReply(reply.status());
  }

  absl::Status CheckLength(int64_t bytes) const {
    if (bytes <= max_body_bytes_) return absl::OkStatus();
    return WithHttpStatus(
        413,
        ResourceExhausted(
            "the body has more than {}; send fewer rows, or raise the server's --max-request-mib",
            HumanBytes(static_cast<double>(max_body_bytes_))));
  }

  absl::StatusOr<std::string> ReadBody(HttpExchange& exchange, CallContext& call_context) {
    std::string body;
    if (exchange.body_bytes() == 0U) return body;
    const auto length =
        static_cast<int64_t>(std::min<uint64_t>(exchange.body_bytes().value_or(0), INT64_MAX));
    RETURN_IF_ERROR(CheckLength(length));
    absl::Status outcome;
    RETURN_IF_ERROR(call_context.Receive([&] {
      outcome = call_context.CheckFits(length);
      if (!outcome.ok()) return;
      body.reserve(length);  // Its pages take no memory until they are written.
      outcome =
          exchange.ReadBody([&](std::string_view more) { return Append(more, body, call_context); },
                            2 * max_body_bytes_);
    }));
    RETURN_IF_ERROR(outcome);
    const std::string encoding = Lowered(exchange.header("Content-Encoding"));
    if (encoding.empty() || encoding == "identity") return body;
    if (encoding == "gzip") return Unpack(body, call_context);
    return WithHttpStatus(415, InvalidArgument("Content-Encoding is {}; it must be gzip, or absent",
                                               Quoted(encoding)));
  }

  absl::StatusOr<std::string> Unpack(std::string_view packed, CallContext& call_context) const {
    ByteSource source(
        MakeGzipStream(std::make_unique<ByteSource>(std::make_shared<MemoryFile>(packed))));
    for (std::string body; true;) {
      const absl::StatusOr<std::string_view> more = source.Peek(1);
      if (!more.ok()) return InvalidArgument("the body: {}", more.status());
      if (more->empty()) return body;
      RETURN_IF_ERROR(Append(*more, body, call_context));
      source.Skip(more->size());
    }
  }

  absl::Status Append(std::string_view more, std::string& body, CallContext& call_context) const {
    RETURN_IF_ERROR(CheckLength(std::ssize(body) + std::ssize(more)));
    RETURN_IF_ERROR(call_context.Reserve(std::ssize(more)));
    // A string that outgrows its capacity is in memory twice for a moment.
    const int64_t copied = body.size() + more.size() > body.capacity() ? std::ssize(body) : 0;
    ASSIGN_OR_RETURN(const Reservation copy, call_context.ReserveScratch(copied));
    body += more;
    return call_context.Check();
  }

  SocketStream& stream_;
  const uint16_t peer_port_;
  const HttpHandler& handler_;
  const int64_t max_body_bytes_;
};

class ListeningServer final : public HttpServer {
 public:
  ListeningServer(BoundPort port, HttpOptions options, std::unique_ptr<TlsContext> tls,
                  HttpHandler handler)
      : options_(std::move(options)),
        tls_(std::move(tls)),
        handler_(std::move(handler)),
        address_(port.address),
        port_(std::move(port), options_.listener, std::bind_front(&ListeningServer::Serve, this)) {}

  std::string address() const override { return address_; }

 private:
  void Serve(Descriptor socket, uint16_t peer_port, const std::stop_token& stop) {
    TlsSession tls = tls_ ? tls_->Accept(socket.get()) : nullptr;
    if (tls_ && !tls) return;
    SocketStream stream(std::move(socket), std::move(tls));
    ++connections_;
    // On a crowded port, closing after a reply is kinder than an eviction at any moment.
    HttpSession(stream, peer_port, handler_, options_.max_body_bytes).Run(stop, [this] {
      return 2 * connections_ <= options_.listener.max_connections;
    });
    --connections_;
  }

  const HttpOptions options_;
  const std::unique_ptr<TlsContext> tls_;
  const HttpHandler handler_;
  const std::string address_;
  std::atomic<int64_t> connections_ = 0;
  HttpPort port_;  // Last, so that its sessions end first.
};

}  // namespace

absl::StatusOr<std::unique_ptr<HttpServer>> HttpServer::Start(const HttpOptions& options,
                                                              HttpHandler handler) {
  ASSIGN_OR_RETURN(auto tls, TlsContext::Open(options.tls));
  ASSIGN_OR_RETURN(BoundPort port, BindPort(options.listen));
  return std::make_unique<ListeningServer>(std::move(port), options, std::move(tls),
                                           std::move(handler));
}

}  // namespace lowrank
