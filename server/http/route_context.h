#pragma once

#include "server/http/http_server.h"
#include "server/serving/projector.h"

namespace lowrank {

using BatchSink = std::function<absl::Status(const BatchView&)>;

// One admitted request, for one model.
struct RouteContext {
  const HttpRequest& request;
  CallContext& call_context;
  Projector& projector;
  const ServedModel& model;

  // Maps each batch that it is given, and passes the result to `write`, which makes text of it.
  BatchSink Mapper(Mapping mapping, BatchSink write) const;
};

// In json_routes.cc.
absl::StatusOr<HttpReply> DescribeAsJson(const RouteContext& route);
absl::StatusOr<HttpReply> MapJson(Mapping::Kind kind, const RouteContext& route);

// In sagemaker_routes.cc.
absl::StatusOr<HttpReply> Invoke(const RouteContext& route);

}  // namespace lowrank
