#include "common/core/methods/spectral_clustering/graph_sums.h"

#include <algorithm>
#include <span>
#include <vector>

#include "lowrank/v1/pass.pb.h"

namespace lowrank {
namespace {

class GraphSummarizer final : public Summarizer {
 public:
  explicit GraphSummarizer(int64_t width) : sums_(width) {}

  absl::Status Add(const BatchView& batch) override { return sums_.Add(batch); }

  std::unique_ptr<Summary> Finish() override {
    return std::make_unique<GraphSums>(std::move(sums_));
  }

 private:
  GraphSums sums_;
};

absl::Status CheckGraphWidth(int64_t width) {
  if (width >= 1 && width <= GraphSums::kMaxWidth) return absl::OkStatus();
  return InvalidArgument("a graph of {} landmarks is impossible", width);
}

}  // namespace

absl::StatusOr<GraphSums> GraphSums::FromProto(const v1::GraphSummary& proto) {
  const int64_t width = proto.width();
  RETURN_IF_ERROR(CheckGraphWidth(width));
  if (proto.count() < 0 || proto.rows_size() != proto.values_size() ||
      proto.columns_size() != proto.values_size())
    return InvalidArgument("the graph's count, rows, columns and values do not fit together");
  GraphSums sums(width);
  sums.count_ = proto.count();
  sums.upper_.reserve(proto.values_size());
  for (int at = 0; at < proto.values_size(); ++at) {
    const int64_t row = proto.rows(at), column = proto.columns(at);
    const double value = proto.values(at);
    if (row < 0 || row > column || column >= width ||
        !(value > 0 && value <= static_cast<double>(proto.count())) ||
        !sums.upper_.emplace(row * width + column, value).second)
      return InvalidArgument("the graph's entry {} at ({}, {}) is impossible", value, row, column);
  }
  return sums;
}

absl::Status GraphSums::Add(const BatchView& rows) {
  const auto is_weight = [](double value) { return value >= 0 && value <= 1; };
  if (!rows.sparse() || rows.dtype != DType::kFloat64 || rows.cols != width_ ||
      !std::ranges::all_of(std::span(rows.values<double>(), rows.size()), is_weight))
    return InvalidArgument("a batch does not hold the weights of {} landmarks", width_);
  const auto* weights = rows.values<double>();
  for (int64_t i = 0; i < rows.rows; ++i) {
    for (int64_t a = rows.RowStart(i), end = rows.RowStart(i + 1); a < end; ++a) {
      for (int64_t b = a; b < end; ++b) {
        // A graph's products lie within a factor of e⁴ of each other. So once they are rounded to
        // 24 bits, ten million of them add up exactly, in whatever order workers and threads
        // finish.
        const auto product = static_cast<float>(weights[a] * weights[b]);
        if (product > 0) upper_[rows.columns[a] * width_ + rows.columns[b]] += product;
      }
    }
  }
  count_ += rows.rows;
  return absl::OkStatus();
}

absl::Status GraphSums::Merge(const Summary& other) {
  const auto* added = dynamic_cast<const GraphSums*>(&other);
  if (added == nullptr || added->width_ != width_ || added->count_ > INT64_MAX - count_)
    return InvalidArgument("cannot merge a summary that is not a graph of {} landmarks", width_);
  for (const auto& [key, value] : added->upper_) upper_[key] += value;
  count_ += added->count_;
  return absl::OkStatus();
}

v1::Summary GraphSums::ToProto() const {
  std::vector<std::pair<int64_t, double>> entries(upper_.begin(), upper_.end());
  std::ranges::sort(entries);
  v1::Summary summary;
  v1::GraphSummary& proto = *summary.mutable_graph();
  proto.set_count(count_);
  proto.set_width(width_);
  for (const auto& [key, value] : entries) {
    proto.add_rows(key / width_);
    proto.add_columns(key % width_);
    proto.add_values(value);
  }
  return summary;
}

Graph GraphSums::ToGraph() const {
  std::vector<Eigen::Triplet<double, int32_t>> edges;
  edges.reserve(2 * upper_.size());
  for (const auto& [key, value] : upper_) {
    const auto row = static_cast<int32_t>(key / width_),
               column = static_cast<int32_t>(key % width_);
    edges.emplace_back(row, column, value);
    if (row != column) edges.emplace_back(column, row, value);
  }
  Graph graph(width_, width_);
  graph.setFromTriplets(edges.begin(), edges.end());
  return graph;
}

SummaryDef GraphSumsDef() {
  return {
      .fold = v1::Pass::kGraph,
      .kind = v1::Summary::kGraph,
      .make_summarizer = [](const v1::Pass&, int64_t width,
                            const ExecutionContext&) -> MadeSummarizer {
        RETURN_IF_ERROR(CheckGraphWidth(width));
        return std::make_unique<GraphSummarizer>(width);
      },
      .decode = DecodeAs<GraphSums, &v1::Summary::graph>,
      .make_check =
          [](const v1::Pass&, int64_t width) {
            return CheckAs<GraphSums>(
                [width](const GraphSums& sums) { return sums.width() == width; });
          },
      // Half of the m² entries at most, in a table that takes up to 40 bytes for each.
      .summarizer_bytes =
          [](const v1::Pass&, int64_t width) {
            return 20 * static_cast<double>(width) * static_cast<double>(width);
          },
  };
}

}  // namespace lowrank
