#include "server/http/http_server.h"

#include <semaphore>

#include "common/base/text.h"
#include "common/base/thread_pool.h"
#include "common/base/words.h"
#include "common/io/compression/decoders.h"
#include "common/service/daemon/http.h"
#include "server/http/socket_stream.h"

namespace lowrank {
namespace {

constexpr int64_t kMaxHeadBytes = 64 << 10;
constexpr int kSilentSeconds = 30;  // Within a request.
// Between requests. Longer than the minute for which balancers keep a connection.
constexpr int kIdleSeconds = 75;

// One connection's requests, which cpp-httplib parses and answers.
class HttpSession final : httplib::Server {
 public:
  HttpSession(SocketStream& stream, const HttpHandler& handler, int64_t max_body_bytes)
      : stream_(stream), handler_(handler), max_body_bytes_(max_body_bytes) {
    set_keep_alive_timeout(kIdleSeconds).set_keep_alive_max_count(INT_MAX);
    Post("/", [this](const httplib::Request& request, httplib::Response& response,
                     const httplib::ContentReader& reader) { Respond(request, response, reader); });
  }

  // `may_keep_alive` says whether the connection may be kept for another request.
  void Run(const std::stop_token& stop, const std::function<bool()>& may_keep_alive) {
    int timeout = kSilentSeconds;
    for (bool is_last = false; !is_last && stream_.AwaitBytes(timeout, stop);
         timeout = kIdleSeconds) {
      stream_.Allow(kMaxHeadBytes);
      is_whole_ = false;
      is_last = stop.stop_requested() || !may_keep_alive();
      const bool is_answered = process_request(
          stream_, is_last, is_last, [this](httplib::Request& request) { Take(request); });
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
                       [this] { stream_.HangUp(); }},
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
    response.status = reply.status;
    response.headers.insert(reply.headers.begin(), reply.headers.end());
    if (request_.method != "HEAD") response.body = std::move(reply.body);
    if (!reply.content_type.empty()) response.set_header("Content-Type", reply.content_type);
    if (!is_whole_) response.set_header("Connection", "close");
  }

  absl::Status CheckFraming(const httplib::Request& request) const {
    const bool is_chunked = Lowered(request.get_header_value("Transfer-Encoding")) == "chunked";
    const std::optional<int64_t> length = ParseInteger(request.get_header_value("Content-Length"));
    const size_t statements = request.get_header_value_count("Transfer-Encoding") +
                              request.get_header_value_count("Content-Length");
    if (statements != 1 || !(is_chunked || length >= 0))
      return InvalidArgument("the body needs one Content-Length, or Transfer-Encoding: chunked");
    return CheckLength(length.value_or(0));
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
    RETURN_IF_ERROR(CheckFraming(request));
    stream_.Allow(2 * max_body_bytes_);  // With the lines between chunks.
    absl::Status outcome;
    is_whole_ = reader([&](const char* bytes, size_t size) {
      outcome = Append({bytes, size}, body, call_context);
      return outcome.ok();
    });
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
    body += more;
    return call_context.Check();
  }

  SocketStream& stream_;
  const HttpHandler& handler_;
  const int64_t max_body_bytes_;
  HttpRequest request_;
  std::string encoding_;   // Of its body.
  bool is_whole_ = false;  // Whether the request was read to its end, so that another may follow.
};

// Gives each connection a thread, and makes the listener wait when there are too many.
class ConnectionThreads final : public httplib::TaskQueue {
 public:
  explicit ConnectionThreads(int64_t limit) : slots_(limit) {}

  void enqueue(std::function<void()> serve) override {
    slots_.acquire();
    threads_.Schedule([this, serve = std::move(serve)] {
      serve();
      slots_.release();
    });
  }
  void shutdown() override { threads_.Wait(); }

 private:
  std::counting_semaphore<> slots_;
  ThreadPool threads_;
};

class ListeningServer final : public HttpServer, httplib::Server {
 public:
  ListeningServer(HttpOptions options, std::unique_ptr<TlsContext> tls, HttpHandler handler)
      : options_(std::move(options)), tls_(std::move(tls)), handler_(std::move(handler)) {
    new_task_queue = [this] { return new ConnectionThreads(options_.max_connections); };
    set_tcp_nodelay(true).set_read_timeout(kSilentSeconds).set_write_timeout(kSilentSeconds);
  }
  ~ListeningServer() override {
    stop_.request_stop();
    thread_.reset();
  }

  absl::Status Listen() {
    ASSIGN_OR_RETURN(address_, BindHttp(*this, options_.listen));
    ::listen(svr_sock_, SOMAXCONN);  // The library lets only five connections wait.
    thread_.emplace(static_cast<httplib::Server&>(*this));
    return absl::OkStatus();
  }

  std::string address() const override { return address_; }

 private:
  bool process_and_close_socket(socket_t accepted) override {
    Descriptor socket(accepted);
    TlsSession tls = tls_ ? tls_->Accept(accepted) : nullptr;
    if (tls_ && !tls) return false;
    SocketStream stream(std::move(socket), std::move(tls));
    ++connections_;
    // Idle connections must not take all the slots.
    HttpSession(stream, handler_, options_.max_body_bytes).Run(stop_.get_token(), [this] {
      return 2 * connections_ <= options_.max_connections;
    });
    --connections_;
    return true;
  }

  const HttpOptions options_;
  const std::unique_ptr<TlsContext> tls_;
  const HttpHandler handler_;
  std::string address_;
  std::atomic<int64_t> connections_ = 0;
  std::stop_source stop_;
  std::optional<HttpThread> thread_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<HttpServer>> HttpServer::Start(const HttpOptions& options,
                                                              HttpHandler handler) {
  ASSIGN_OR_RETURN(auto tls, TlsContext::Open(options.tls));
  auto server = std::make_unique<ListeningServer>(options, std::move(tls), std::move(handler));
  RETURN_IF_ERROR(server->Listen());
  return server;
}

}  // namespace lowrank
