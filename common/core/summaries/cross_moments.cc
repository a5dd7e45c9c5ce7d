#include "common/core/summaries/cross_moments.h"

#include <algorithm>
#include <iterator>

#include "common/core/data/tensor.h"
#include "common/core/linalg/columns.h"
#include "common/core/linalg/matrix_tensor.h"
#include "lowrank/v1/pass.pb.h"

namespace lowrank {

absl::StatusOr<CrossMoments> CrossMoments::FromProto(const v1::CrossSummary& proto) {
  if (proto.count() < 1) return InvalidArgument("count: {} is not positive", proto.count());
  RETURN_IF_ERROR(CheckCountAndWeight(proto.count(), proto.weight()));
  ASSIGN_OR_RETURN(const auto columns, ViewColumns(proto.columns()));
  const int64_t m = std::ssize(columns);
  ASSIGN_OR_RETURN(const auto mean, ViewMatrix("mean", proto.mean(), 1, m));
  ASSIGN_OR_RETURN(const auto squares, ViewMatrix("squares", proto.squares(), 1, m));
  ASSIGN_OR_RETURN(const auto cross, ViewMatrix("cross", proto.cross(), m, kAnySize));
  ASSIGN_OR_RETURN(const auto probe_mean,
                   ViewMatrix("probe_mean", proto.probe_mean(), 1, cross.cols()));
  return CrossMoments({proto.count(),
                       proto.weight(),
                       {columns.begin(), columns.end()},
                       mean,
                       squares,
                       probe_mean,
                       LargeCopy(cross)});
}

CrossMoments CrossMoments::FromSums(Values sums, const Vector& shift, const Vector& probe_shift) {
  const double n = sums.weight;
  const Vector offset = sums.mean / n;
  for (int64_t j = 0; j < offset.size(); ++j) sums.cross.row(j) -= offset[j] * sums.probe_mean;
  sums.squares = (sums.squares - n * offset.cwiseAbs2()).cwiseMax(0.0);
  sums.mean = shift + offset;
  sums.probe_mean = probe_shift + sums.probe_mean / n;
  return CrossMoments(std::move(sums));
}

v1::Summary CrossMoments::ToProto() const {
  v1::Summary summary;
  v1::CrossSummary& proto = *summary.mutable_cross();
  proto.set_count(values_.count);
  proto.set_weight(values_.weight);
  *proto.mutable_columns() = EncodeColumns(values_.columns);
  *proto.mutable_mean() = EncodeVector(values_.mean);
  *proto.mutable_squares() = EncodeVector(values_.squares);
  *proto.mutable_probe_mean() = EncodeVector(values_.probe_mean);
  *proto.mutable_cross() = EncodeMatrix(values_.cross);
  return summary;
}

CrossMoments::Values CrossMoments::Over(const std::vector<int64_t>& columns) const {
  const int64_t m = std::ssize(columns);
  Values wide{values_.count,
              values_.weight,
              columns,
              Vector::Zero(m),
              Vector::Zero(m),
              values_.probe_mean,
              LargeMatrix(m, values_.cross.cols())};
  wide.cross.setZero();
  for (int64_t from = 0, to = 0; from < std::ssize(values_.columns); ++from) {
    while (columns[to] != values_.columns[from]) ++to;
    wide.mean[to] = values_.mean[from];
    wide.squares[to] = values_.squares[from];
    wide.cross.row(to) = values_.cross.row(from);
  }
  return wide;
}

void CrossMoments::WidenTo(int64_t count) {
  if (count > std::ssize(values_.columns)) values_ = Over(PaddedTo(count, values_.columns));
}

absl::Status CrossMoments::Merge(const Summary& other) {
  const auto* added = dynamic_cast<const CrossMoments*>(&other);
  if (added == nullptr || added->values_.cross.cols() != values_.cross.cols() ||
      added->count() > INT64_MAX - count()) {
    return InvalidArgument("cannot merge a summary that is not of probes of width {}",
                           values_.cross.cols());
  }
  const std::vector<int64_t>& theirs = added->values_.columns;
  std::vector<int64_t> all;
  std::set_union(values_.columns.begin(), values_.columns.end(), theirs.begin(), theirs.end(),
                 std::back_inserter(all));
  if (all != values_.columns) values_ = Over(all);
  all == theirs ? MergeAligned(added->values_) : MergeAligned(added->Over(all));
  return absl::OkStatus();
}

// Chan's formula: C = C₁ + C₂ + (n₁n₂/n) δxᵀδy.
void CrossMoments::MergeAligned(const Values& added) {
  const double share = added.weight / (values_.weight + added.weight);
  const double weight = values_.weight * share;
  const Vector delta = added.mean - values_.mean;
  const Vector probe_delta = added.probe_mean - values_.probe_mean;
  for (int64_t j = 0; j < delta.size(); ++j) {
    values_.cross.row(j) += added.cross.row(j) + weight * delta[j] * probe_delta;
  }
  values_.squares += added.squares + weight * delta.cwiseAbs2();
  values_.mean += share * delta;
  values_.probe_mean += share * probe_delta;
  values_.count += added.count;
  values_.weight += added.weight;
}

}  // namespace lowrank
