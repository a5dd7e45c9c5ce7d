#include "common/core/summaries/row_sample.h"

#include <algorithm>
#include <cmath>
#include <functional>

#include "common/core/data/stack.h"
#include "common/core/data/tensor.h"
#include "common/core/engine/chain.h"
#include "common/core/linalg/matrix_tensor.h"
#include "lowrank/v1/pass.pb.h"

namespace lowrank {
namespace {

// Weighted reservoir sampling (Efraimidis and Spirakis). Each row gets an exponential key with its
// weight as the rate, and the smallest keys are a weighted sample without replacement.
class Sampler final : public Summarizer {
 public:
  Sampler(const v1::SampleFold& fold, Chain weigh)
      : fold_(fold), weigh_(std::move(weigh)), sample_(fold.size()) {}

  absl::Status Add(const BatchView& batch) override {
    const bool uniform = fold_.weigh().empty();
    if (uniform) RETURN_IF_ERROR(CheckValues(batch));
    ASSIGN_OR_RETURN(const BatchView weighed, weigh_.Apply(batch, storage_));
    if (!uniform && weighed.sparse()) return InvalidArgument("weigh: its rows are not dense");
    for (int64_t i = 0; i < batch.rows; ++i) {
      const double weight = uniform ? 1 : MatrixOf(weighed).row(i).squaredNorm();
      if (!(weight > 0)) continue;
      const RowId id{batch.stream, batch.first_row + i};
      // 32 bits would be too coarse for the few smallest of billions.
      const uint64_t bits =
          Draws(fold_.seed(), Purpose::kSampleKeys, id.stream + id.row).WideBits();
      const double exponential = -std::log1p(static_cast<double>(bits >> 11) * -0x1p-53);
      const BatchView row = batch.Slice(i, 1);
      sample_.Offer(exponential / weight, id, fold_.keys_only() ? nullptr : &row);
    }
    sample_.CountRows(batch.rows);
    return absl::OkStatus();
  }

  std::unique_ptr<Summary> Finish() override {
    return std::make_unique<RowSample>(std::move(sample_));
  }

 private:
  const v1::SampleFold& fold_;
  const Chain weigh_;
  Batch storage_;
  RowSample sample_;
};

class Fetcher final : public Summarizer {
 public:
  explicit Fetcher(std::vector<RowId> ids) : ids_(std::move(ids)), sample_(std::ssize(ids_)) {
    std::sort(ids_.begin(), ids_.end());
  }

  absl::Status Add(const BatchView& batch) override {
    const RowId begin{batch.stream, batch.first_row};
    const RowId end{batch.stream, batch.first_row + batch.rows};
    for (auto id = std::lower_bound(ids_.begin(), ids_.end(), begin); id != ids_.end() && *id < end;
         ++id) {
      const BatchView row = batch.Slice(id->row - batch.first_row, 1);
      sample_.Offer(0, *id, &row);
    }
    sample_.CountRows(batch.rows);
    return absl::OkStatus();
  }

  std::unique_ptr<Summary> Finish() override {
    return std::make_unique<RowSample>(std::move(sample_));
  }

 private:
  std::vector<RowId> ids_;
  RowSample sample_;
};

SummaryCheck SampleCheck(int64_t size, int64_t width) {
  return CheckAs<RowSample>([=](const RowSample& sample) { return sample.HasShape(size, width); });
}

}  // namespace

absl::StatusOr<std::vector<RowId>> RowIdsFromProto(const v1::Places& proto) {
  if (proto.streams_size() != proto.rows_size())
    return InvalidArgument("places: the streams and rows differ in number");
  std::vector<RowId> ids(proto.rows_size());
  for (int at = 0; at < proto.rows_size(); ++at) ids[at] = {proto.streams(at), proto.rows(at)};
  return ids;
}

absl::StatusOr<RowSample> RowSample::FromProto(const v1::SampleSummary& proto) {
  ASSIGN_OR_RETURN(const std::vector<RowId> ids, RowIdsFromProto(proto.places()));
  Batch storage;
  BatchView rows;
  if (proto.has_rows()) {
    ASSIGN_OR_RETURN(rows, At("rows", DecodeRows(proto.rows(), storage)));
    RETURN_IF_ERROR(At("rows", CheckValues(rows)));
  }
  const auto& keys = proto.keys();
  if (proto.size() < 1 || proto.count() < keys.size() || std::ssize(ids) != keys.size() ||
      (proto.has_rows() && rows.rows != keys.size()) ||
      std::any_of(keys.begin(), keys.end(), [](double key) { return std::isnan(key); })) {
    return InvalidArgument("the sample's counts, keys and rows do not fit together");
  }
  RowSample sample(proto.size());
  sample.CountRows(proto.count());
  for (int at = 0; at < keys.size(); ++at) {
    const BatchView row = proto.has_rows() ? rows.Slice(at, 1) : rows;
    sample.Offer(keys[at], ids[at], proto.has_rows() ? &row : nullptr);
  }
  return sample;
}

void RowSample::Offer(double key, RowId id, const BatchView* row) {
  Entry entry{key, id, nullptr};
  if (!Admits(entry)) return;
  if (row != nullptr) entry.row = std::make_shared<const Batch>(CopyOf(*row));
  Insert(std::move(entry));
}

void RowSample::Insert(Entry entry) {
  if (std::ssize(heap_) == size_) {
    std::pop_heap(heap_.begin(), heap_.end());
    heap_.pop_back();
  }
  heap_.push_back(std::move(entry));
  std::push_heap(heap_.begin(), heap_.end());
}

int64_t RowSample::width() const { return heap_[0].row ? heap_[0].row->cols() : 0; }

absl::Status RowSample::Merge(const Summary& other) {
  const auto* added = dynamic_cast<const RowSample*>(&other);
  if (added == nullptr || added->size_ != size_ || added->count_ > INT64_MAX - count_ ||
      (!heap_.empty() && !added->heap_.empty() && added->width() != width())) {
    return InvalidArgument("cannot merge a summary that is not a like sample of size {}", size_);
  }
  for (const Entry& entry : added->heap_) {
    if (Admits(entry)) Insert(entry);
  }
  count_ += added->count_;
  return absl::OkStatus();
}

std::vector<RowSample::Entry> RowSample::SortedById() const {
  std::vector<Entry> entries = heap_;
  std::sort(entries.begin(), entries.end(),
            [](const Entry& a, const Entry& b) { return a.id < b.id; });
  return entries;
}

v1::Places RowSample::places() const {
  v1::Places ids;
  for (const Entry& entry : SortedById()) {
    ids.add_streams(entry.id.stream);
    ids.add_rows(entry.id.row);
  }
  return ids;
}

std::vector<BatchView> RowSample::rows() const {
  std::vector<BatchView> rows;
  for (const Entry& entry : SortedById()) {
    if (entry.row) rows.push_back(entry.row->view());
  }
  return rows;
}

v1::Summary RowSample::ToProto() const {
  v1::Summary summary;
  v1::SampleSummary& proto = *summary.mutable_sample();
  proto.set_count(count_);
  proto.set_size(size_);
  for (const Entry& entry : SortedById()) proto.add_keys(entry.key);
  *proto.mutable_places() = places();
  if (const std::vector<BatchView> kept = rows(); !kept.empty()) {
    const bool sparse = std::any_of(kept.begin(), kept.end(), std::mem_fn(&BatchView::sparse));
    *proto.mutable_rows() = EncodeRows(Narrowed(Stack(kept, width(), sparse).view()).view());
  }
  return summary;
}

SummaryDef RowSampleDef() {
  return {
      .fold = v1::Pass::kSample,
      .kind = v1::Summary::kSample,
      .make_summarizer = [](const v1::Pass& pass, int64_t width,
                            const ExecutionContext& context) -> MadeSummarizer {
        const v1::SampleFold& fold = pass.sample();
        if (fold.size() < 1)
          return InvalidArgument("a sample of {} rows is impossible", fold.size());
        ASSIGN_OR_RETURN(Chain weigh, Chain::FromProto(width, fold.weigh(), context));
        return std::make_unique<Sampler>(fold, std::move(weigh));
      },
      .decode = DecodeAs<RowSample, &v1::Summary::sample>,
      .make_check =
          [](const v1::Pass& pass, int64_t width) {
            return SampleCheck(pass.sample().size(), pass.sample().keys_only() ? 0 : width);
          },
      // Its own stages may widen 8-bit landmarks into two float64 copies.
      .summarizer_bytes =
          [](const v1::Pass& pass, int64_t) {
            return 16.0 * static_cast<double>(pass.sample().ByteSizeLong());
          },
  };
}

SummaryDef FetchedRowsDef() {
  return {
      .fold = v1::Pass::kFetch,
      .kind = v1::Summary::kSample,
      .make_summarizer = [](const v1::Pass& pass, int64_t,
                            const ExecutionContext&) -> MadeSummarizer {
        ASSIGN_OR_RETURN(std::vector<RowId> ids, RowIdsFromProto(pass.fetch().places()));
        if (ids.empty()) return InvalidArgument("places: there are none");
        return std::make_unique<Fetcher>(std::move(ids));
      },
      .decode = DecodeAs<RowSample, &v1::Summary::sample>,
      .make_check =
          [](const v1::Pass& pass, int64_t width) {
            return SampleCheck(pass.fetch().places().rows_size(), width);
          },
  };
}

}  // namespace lowrank
