#include "common/core/summaries/row_sample.h"

#include <algorithm>
#include <cmath>
#include <functional>

#include "common/core/data/stack.h"
#include "common/core/data/tensor.h"
#include "lowrank/v1/pass.pb.h"

namespace lowrank {

absl::StatusOr<std::vector<RowPlace>> PlacesFromProto(const v1::Places& proto) {
  if (proto.streams_size() != proto.rows_size())
    return InvalidArgument("places: the streams and rows differ in number");
  std::vector<RowPlace> places(proto.rows_size());
  for (int at = 0; at < proto.rows_size(); ++at) places[at] = {proto.streams(at), proto.rows(at)};
  return places;
}

absl::StatusOr<RowSample> RowSample::FromProto(const v1::SampleSummary& proto) {
  ASSIGN_OR_RETURN(const std::vector<RowPlace> places, PlacesFromProto(proto.places()));
  Batch storage;
  BatchView rows;
  if (proto.has_rows()) {
    ASSIGN_OR_RETURN(rows, At("rows", DecodeRows(proto.rows(), storage)));
    RETURN_IF_ERROR(At("rows", CheckValues(rows)));
  }
  const auto& keys = proto.keys();
  if (proto.size() < 1 || proto.count() < keys.size() || std::ssize(places) != keys.size() ||
      (proto.has_rows() && rows.rows != keys.size()) ||
      std::any_of(keys.begin(), keys.end(), [](double key) { return std::isnan(key); })) {
    return InvalidArgument("the sample's counts, keys and rows do not fit together");
  }
  RowSample sample(proto.size());
  sample.CountRows(proto.count());
  for (int at = 0; at < keys.size(); ++at) {
    const BatchView row = proto.has_rows() ? rows.Slice(at, 1) : rows;
    sample.Offer(keys[at], places[at], proto.has_rows() ? &row : nullptr);
  }
  return sample;
}

void RowSample::Offer(double key, RowPlace place, const BatchView* row) {
  Entry entry{key, place, nullptr};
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

std::vector<RowSample::Entry> RowSample::ByPlace() const {
  std::vector<Entry> entries = heap_;
  std::sort(entries.begin(), entries.end(),
            [](const Entry& a, const Entry& b) { return a.place < b.place; });
  return entries;
}

v1::Places RowSample::places() const {
  v1::Places places;
  for (const Entry& entry : ByPlace()) {
    places.add_streams(entry.place.stream);
    places.add_rows(entry.place.row);
  }
  return places;
}

std::vector<BatchView> RowSample::rows() const {
  std::vector<BatchView> rows;
  for (const Entry& entry : ByPlace()) {
    if (entry.row) rows.push_back(entry.row->view());
  }
  return rows;
}

v1::Summary RowSample::ToProto() const {
  v1::Summary summary;
  v1::SampleSummary& proto = *summary.mutable_sample();
  proto.set_count(count_);
  proto.set_size(size_);
  for (const Entry& entry : ByPlace()) proto.add_keys(entry.key);
  *proto.mutable_places() = places();
  if (const std::vector<BatchView> kept = rows(); !kept.empty()) {
    const bool sparse = std::any_of(kept.begin(), kept.end(), std::mem_fn(&BatchView::sparse));
    *proto.mutable_rows() = EncodeRows(Narrowed(Stack(kept, width(), sparse).view()).view());
  }
  return summary;
}

}  // namespace lowrank
