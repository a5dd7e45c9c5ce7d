#include "common/service/http/http_exchange.h"

#include <algorithm>
#include <sstream>
#include <vector>

#include <absl/strings/match.h>
#include <absl/strings/str_split.h>
#include <boost/beast/core/buffers_range.hpp>
#include <boost/beast/http/empty_body.hpp>
#include <boost/beast/http/parser.hpp>
#include <boost/beast/http/write.hpp>

#include "common/base/percent.h"
#include "common/base/text.h"

namespace lowrank {

namespace http = boost::beast::http;
using boost::beast::error_code;

// A body that Beast passes on in place of storing it. The parser, which the header names, holds
// one.
struct PassedBody {    // NOLINT(misc-use-internal-linkage)
  struct value_type {  // NOLINT(readability-identifier-naming)
    std::function<absl::Status(std::string_view)> take;
    absl::Status outcome;
  };

  class reader {  // NOLINT(readability-identifier-naming)
   public:
    template <typename Header>
    reader(Header& /*header*/, value_type& body) : body_(body) {}

    static void init(const boost::optional<uint64_t>& /*length*/, error_code& error) { error = {}; }
    static void finish(error_code& error) { error = {}; }

    template <typename Buffers>
    size_t put(const Buffers& buffers, error_code& error) {
      for (const auto buffer : boost::beast::buffers_range_ref(buffers)) {
        if (body_.outcome.ok())
          body_.outcome = body_.take({static_cast<const char*>(buffer.data()), buffer.size()});
      }
      error = {};
      return boost::asio::buffer_size(buffers);
    }

   private:
    value_type& body_;
  };
};

struct HttpExchange::Parser : http::request_parser<PassedBody> {
  // Parses what has arrived, or else waits for more. `read` counts the bytes that it used.
  absl::Status Step(SocketStream& stream, int64_t& read) {
    error_code error = http::error::need_more;
    if (const std::string_view bytes = stream.unread(); !bytes.empty()) {
      const size_t used = put(boost::asio::buffer(bytes.data(), bytes.size()), error);
      stream.Skip(used);
      read += static_cast<int64_t>(used);
    }
    if (error && error != http::error::need_more) return InvalidArgument("{}", error.message());
    if (!error || stream.Receive()) return absl::OkStatus();
    return InvalidArgument("it is cut short, or has a line that is too long");
  }

  std::string target() const { return std::string(get().target()); }

  bool has_head = false;  // One that is sound.
};

HttpExchange::HttpExchange(SocketStream& stream)
    : stream_(stream), parser_(std::make_unique<Parser>()) {
  parser_->header_limit(SocketStream::kBufferBytes);
  parser_->body_limit(UINT64_MAX);  // Whoever reads the body limits it, with a better message.
}

HttpExchange::~HttpExchange() = default;

absl::Status HttpExchange::ReadHead() {
  for (int64_t read = 0; !parser_->is_header_done();) {
    RETURN_IF_ERROR(At("the request's head", parser_->Step(stream_, read)));
    if (read > static_cast<int64_t>(SocketStream::kBufferBytes))
      return InvalidArgument("the request's head is too long");
  }
  // A proxy might take any other combination to end somewhere else.
  const auto& head = parser_->get();
  const size_t encodings = head.count(http::field::transfer_encoding);
  if (encodings + head.count(http::field::content_length) > 1 ||
      (encodings > 0 && !absl::EqualsIgnoreCase(header("Transfer-Encoding"), "chunked")))
    return InvalidArgument("the body needs one Content-Length, or Transfer-Encoding: chunked");
  parser_->has_head = true;
  return absl::OkStatus();
}

std::string HttpExchange::method() const { return std::string(parser_->get().method_string()); }

std::string HttpExchange::path() const {
  const std::string target = parser_->target();
  return PercentDecoded(target.substr(0, target.find('?')));
}

std::multimap<std::string, std::string> HttpExchange::query() const {
  const auto decoded = [](std::string text) {
    std::ranges::replace(text, '+', ' ');
    return PercentDecoded(text);
  };
  using Pair = std::pair<std::string, std::string>;
  const Pair target = absl::StrSplit(parser_->target(), absl::MaxSplits('?', 1));
  std::multimap<std::string, std::string> query;
  for (const auto& entry : absl::StrSplit(target.second, '&', absl::SkipEmpty())) {
    const Pair pair = absl::StrSplit(entry, absl::MaxSplits('=', 1));
    query.emplace(decoded(pair.first), decoded(pair.second));
  }
  return query;
}

std::string HttpExchange::header(const char* name) const {
  return std::string(parser_->get()[name]);
}

std::optional<uint64_t> HttpExchange::body_bytes() const {
  if (parser_->chunked()) return std::nullopt;
  return parser_->content_length().value_or(0);
}

absl::Status HttpExchange::ReadBody(const std::function<absl::Status(std::string_view)>& take,
                                    int64_t max_bytes) {
  if (!parser_->is_done() && absl::EqualsIgnoreCase(header("Expect"), "100-continue"))
    stream_.Send("HTTP/1.1 100 Continue\r\n\r\n");
  PassedBody::value_type& body = parser_->get().body();
  body.take = take;
  for (int64_t read = 0; !parser_->is_done();) {
    const bool has_more = read <= max_bytes && parser_->Step(stream_, read).ok();
    RETURN_IF_ERROR(body.outcome);
    if (!has_more)
      return InvalidArgument("the body ends before its stated length, or its last chunk");
  }
  return absl::OkStatus();
}

bool HttpExchange::Reply(int status, const Headers& headers, std::string_view body, bool is_last) {
  const bool goes_on = !is_last && parser_->has_head && parser_->is_done() &&
                       parser_->get().body().outcome.ok() && parser_->keep_alive();
  http::response<http::empty_body> head;
  head.result(status);
  for (const auto& [name, value] : headers) head.set(name, value);
  head.content_length(body.size());
  head.set(http::field::connection, goes_on ? "keep-alive" : "close");
  std::ostringstream start;
  start << head.base();
  if (parser_->get().method() == http::verb::head) body = {};
  // A short reply then takes one packet.
  constexpr size_t kJoinedBytes = 16 << 10;
  start << body.substr(0, kJoinedBytes);
  body.remove_prefix(std::min(body.size(), kJoinedBytes));
  return stream_.Send(start.view()) && stream_.Send(body) && goes_on;
}

}  // namespace lowrank
