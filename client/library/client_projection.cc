// The calls that carry rows, which are cut into requests of a modest size.
#include <algorithm>

#include "client/library/request_size.h"
#include "client/library/stubs.h"
#include "common/core/data/tensor.h"
#include "common/core/model/score_warnings.h"
#include "common/io/storage/model_ref.h"

namespace lowrank {
namespace {

absl::StatusOr<BatchView> ViewReply(const v1::Rows& reply, int64_t rows_sent, DType dtype) {
  ASSIGN_OR_RETURN(const BatchView rows, At("the server's reply", ViewRows(reply)));
  if (rows.rows == rows_sent && rows.dtype == dtype) return rows;
  return Internal("the server's reply does not fit the request");
}

// The first reply settles the version, and the width by which later requests are sized.
template <typename Request, typename Send>
absl::StatusOr<Projection> MapInParts(const std::string& model, const BatchView& rows,
                                      int64_t first_part_rows, DType result_type, Send send) {
  ASSIGN_OR_RETURN(ModelRef ref, ModelRef::Parse(model));
  RETURN_IF_ERROR(CheckValues(rows, MissingPolicy::kAllowed));  // Before any part is sent.
  Projection result;
  int64_t done = 0;
  int64_t part_rows = first_part_rows;
  do {
    const BatchView part = rows.Slice(done, part_rows);
    Request request;
    request.set_model(ref.ToString());
    request.set_rows_before(part.first_row);
    *request.mutable_rows() = EncodeRows(part);
    ASSIGN_OR_RETURN(const auto response, send(request));
    ASSIGN_OR_RETURN(const BatchView reply, ViewReply(response.rows(), part.rows, result_type));
    if (done == 0) {
      ref.version = result.version = response.version();
      result.rows.Reset(reply.dtype, rows.rows, reply.cols, rows.first_row);
      part_rows = RowsPerRequest(rows, reply.cols);
      if constexpr (requires { response.singular(); }) {
        result.singular = response.singular();
        result.keeps_all_components = response.keeps_all_components();
        result.warnings = ScoreWarnings(ModelRef{ref.name, ref.version}.ToString(), result.singular,
                                        result.keeps_all_components);
        if (response.has_t2_limit()) result.t2_limit = response.t2_limit();
        if (response.has_q_limit()) result.q_limit = response.q_limit();
      }
    }
    if constexpr (requires { response.feature_names(); })
      result.feature_names.insert(response.feature_names().begin(), response.feature_names().end());
    if (reply.cols != result.rows.cols()) return Internal("the server's replies differ in width");
    const std::string_view bytes = reply.bytes();
    std::copy(bytes.begin(), bytes.end(),
              result.rows.values<char>() + done * reply.cols * SizeOf(reply.dtype));
    done += part.rows;
  } while (done < rows.rows);
  return result;
}

}  // namespace

absl::StatusOr<Projection> Client::Project(const std::string& model, const BatchView& rows,
                                           const ProjectOptions& options) const {
  return MapInParts<v1::ProjectRequest>(
      model, rows, RowsPerRequest(rows), ScoreType(rows.dtype), [&](auto& request) {
        request.set_components(options.components);
        request.set_fill_missing(options.fill_missing);
        request.set_estimate_missing(options.estimate_missing);
        return stubs_->CallWithRows(&v1::ProjectionService::Stub::Project, request);
      });
}

absl::StatusOr<Projection> Client::Reconstruct(const std::string& model, const BatchView& scores,
                                               const ProjectOptions& options) const {
  constexpr int64_t kFirstPartRows = 1;  // A few scores can become very wide rows.
  return MapInParts<v1::ReconstructRequest>(
      model, scores, kFirstPartRows, ScoreType(scores.dtype), [&](auto& request) {
        request.set_components(options.components);
        return stubs_->CallWithRows(&v1::ProjectionService::Stub::Reconstruct, request);
      });
}

absl::StatusOr<Projection> Client::Score(const std::string& model, const BatchView& rows,
                                         const ProjectOptions& options) const {
  if (options.components != 0)
    return InvalidArgument("outlier scores use all of a model's components");
  return MapInParts<v1::ScoreRequest>(
      model, rows, RowsPerRequest(rows), DType::kFloat64, [&](auto& request) {
        request.set_fill_missing(options.fill_missing);
        request.set_estimate_missing(options.estimate_missing);
        if (options.alpha) request.set_alpha(*options.alpha);
        request.set_contributions(options.contributions);
        return stubs_->CallWithRows(&v1::ProjectionService::Stub::Score, request);
      });
}

absl::StatusOr<Projection> Client::Impute(const std::string& model, const BatchView& rows,
                                          const ProjectOptions& options) const {
  return MapInParts<v1::ImputeRequest>(
      model, rows, RowsPerRequest(rows, rows.cols), ScoreType(rows.dtype), [&](auto& request) {
        request.set_fill_missing(options.fill_missing);
        return stubs_->CallWithRows(&v1::ProjectionService::Stub::Impute, request);
      });
}

}  // namespace lowrank
