// HTTP/1.1 on a connection of our own. Boost.Beast parses and formats it.
#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "common/base/status.h"
#include "common/service/http/socket_stream.h"

namespace lowrank {

// One request and its reply.
class HttpExchange {
 public:
  using Headers = std::map<std::string, std::string>;

  explicit HttpExchange(SocketStream& stream);
  ~HttpExchange();

  // Reads up to the body. Fails if that is malformed, too long or cut short.
  absl::Status ReadHead();

  // These five need the head. The path and the query are decoded.
  std::string method() const;
  std::string path() const;
  std::multimap<std::string, std::string> query() const;
  std::string header(const char* name) const;  // Empty if there is none.
  std::optional<uint64_t> body_bytes() const;  // Nothing if the body is chunked.

  // Gives the body to `take` in pieces, and stops if that fails. It fails too once it has read
  // `max_bytes`, which includes the lines between chunks.
  absl::Status ReadBody(const std::function<absl::Status(std::string_view)>& take,
                        int64_t max_bytes);

  // Returns whether another request may follow. None may after a body that was not read to its end.
  bool Reply(int status, const Headers& headers, std::string_view body, bool is_last);

 private:
  struct Parser;

  SocketStream& stream_;
  const std::unique_ptr<Parser> parser_;
};

}  // namespace lowrank
