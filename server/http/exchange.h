#pragma once

#include "server/http/http.h"
#include "server/http/json_rows.h"
#include "server/serving/projector.h"

namespace lowrank {

// One request that was let in, for one model.
struct Exchange {
  const HttpRequest& request;
  CallContext& call_context;
  Projector& projector;
  const ServedModel& model;

  // Maps each batch that it is given, and passes the result to `write`, which makes text of it.
  BatchSink Mapper(Mapping mapping, BatchSink write) const;
};

// In json_routes.cc.
absl::StatusOr<HttpReply> DescribeAsJson(const Exchange& exchange);
absl::StatusOr<HttpReply> MapJson(Mapping::Kind kind, const Exchange& exchange);

// In sagemaker_routes.cc.
absl::StatusOr<HttpReply> Invoke(const Exchange& exchange);

}  // namespace lowrank
