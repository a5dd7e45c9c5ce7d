#include "server/http/http_server.h"

#include "common/base/text.h"
#include "common/base/words.h"
#include "common/io/compression/decoders.h"
#include "common/service/http/http_port.h"
#include "server/http/tls_context.h"

namespace lowrank {
namespace {

// Between requests. Longer than the minute for which balancers keep a connection.
constexpr int kIdleSeconds = 75;

// One connection's requests, which cpp-httplib parses and answers.
class HttpSession {
 public:
  HttpSession(SocketStream& stream, uint16_t peer_port, const HttpHandler& handler,
              int64_t max_body_bytes)
      : stream_(stream), peer_port_(peer_port), handler_(handler), max_body_bytes_(max_body_bytes) {
    responder_.set_keep_alive_timeout(kIdleSeconds).set_keep_alive_max_count(INT_MAX);
    responder_.Post(
        "/", [this](const httplib::Request& request, httplib::Response& response,
                    const httplib::ContentReader& reader) { Respond(request, response, reader); });
  }

  // `may_keep_alive` says whether the connection may be kept for another request.
  void Run(const std::stop_token& stop, const std::function<bool()>& may_keep_alive) {
    int timeout = kSilentSeconds;
    for (bool is_last = false; !is_last && stream_.AwaitBytes(timeout, stop);
         timeout = kIdleSeconds) {
      is_whole_ = false;
      is_last = stop.stop_requested() || !may_keep_alive();
      const bool is_answered =
          responder_.Answer(stream_, is_last, [this](httplib::Request& request) { Take(request); });
      reply_memory_.reset();
      is_last = is_last || !is_answered || !is_whole_;
    }
  }

 private:
  // Copies what routes need. What is left leads to Respond, and leaves the reply as it is.
  void Take(httplib::Request& request) {
    const auto take = [&](const char* header) {
      std::string value = request.get_header_value(header);
      request.headers.erase(header);
      return value;
    };
    request_ = {
        .method = request.method,
        .path = std::exchange(request.path, "/"),
        .query = request.params,
        .content_type = take("Content-Type"),
        .accept = take("Accept"),
        .caller = {take("Authorization"), stream_.tls() != nullptr ? PeerNames(*stream_.tls())
                                                                   : std::vector<std::string>()},
        .connection = {[this] {
                         return stream_.is_broken() ? Cancelled("the caller has gone")
                                                    : absl::OkStatus();
                       },
                       [this] { stream_.HangUp(); }, peer_port_},
        .read_body = {}};
    encoding_ = Lowered(take("Content-Encoding"));
    take("Accept-Encoding");  // Compressing scores would take far longer than computing them.
    request.ranges.clear();
    request.method = "POST";
  }

  void Respond(const httplib::Request& request, httplib::Response& response,
               const httplib::ContentReader& reader) {
    is_whole_ = !request.has_header("Transfer-Encoding") &&
                (!request.has_header("Content-Length") ||
                 request.get_header_value("Content-Length") == "0");
    request_.read_body = [&](CallContext& call_context) {
      return ReadBody(request, reader, call_context);
    };
    HttpReply reply = handler_(request_);
    reply_memory_ = std::move(reply.memory);
    response.status = reply.status;
    response.headers.insert(reply.headers.begin(), reply.headers.end());
    if (request_.method != "HEAD") response.body = std::move(reply.body);
    if (!reply.content_type.empty()) response.set_header("Content-Type", reply.content_type);
    if (!is_whole_) response.set_header("Connection", "close");
  }

  // The body's length, or nothing if it is chunked.
  absl::StatusOr<std::optional<int64_t>> CheckFraming(const httplib::Request& request) const {
    const bool is_chunked = Lowered(request.get_header_value("Transfer-Encoding")) == "chunked";
    const std::optional<int64_t> length = ParseInteger(request.get_header_value("Content-Length"));
    const size_t statements = request.get_header_value_count("Transfer-Encoding") +
                              request.get_header_value_count("Content-Length");
    if (statements != 1 || !(is_chunked || length >= 0))
      return InvalidArgument("the body needs one Content-Length, or Transfer-Encoding: chunked");
    RETURN_IF_ERROR(CheckLength(length.value_or(0)));
    return length;
  }

  absl::Status CheckLength(int64_t bytes) const {
    if (bytes <= max_body_bytes_) return absl::OkStatus();
    return WithHttpStatus(
        413,
        ResourceExhausted(
            "the body has more than {}; send fewer rows, or raise the server's --max-request-mib",
            HumanBytes(static_cast<double>(max_body_bytes_))));
  }

  absl::StatusOr<std::string> ReadBody(const httplib::Request& request,
                                       const httplib::ContentReader& reader,
                                       CallContext& call_context) {
    std::string body;
    if (is_whole_) return body;
    ASSIGN_OR_RETURN(const std::optional<int64_t> length, CheckFraming(request));
    stream_.Allow(2 * max_body_bytes_);  // With the lines between chunks.
    absl::Status outcome;
    RETURN_IF_ERROR(call_context.Receive([&] {
      outcome = call_context.CheckFits(length.value_or(0));
      if (!outcome.ok()) return;
      body.reserve(length.value_or(0));  // Its pages take no memory until they are written.
      is_whole_ = reader([&](const char* bytes, size_t size) {
        outcome = Append({bytes, size}, body, call_context);
        return outcome.ok();
      });
    }));
    RETURN_IF_ERROR(outcome);
    if (!is_whole_)
      return InvalidArgument("the body ends before its stated length, or its last chunk");
    if (encoding_.empty() || encoding_ == "identity") return body;
    return Unpack(body, call_context);
  }

  // cpp-httplib would take a gzip stream that is cut short for a whole one.
  absl::StatusOr<std::string> Unpack(std::string_view packed, CallContext& call_context) const {
    if (encoding_ != "gzip")
      return WithHttpStatus(
          415,
          InvalidArgument("Content-Encoding is {}; it must be gzip, or absent", Quoted(encoding_)));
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
  HttpResponder responder_;
  std::optional<Reservation> reply_memory_;
  HttpRequest request_;
  std::string encoding_;   // Of its body.
  bool is_whole_ = false;  // Whether the request was read to its end, so that another may follow.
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
