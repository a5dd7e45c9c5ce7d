#include "common/summary/row_count.h"

#include "lowrank/v1/pass.pb.h"

namespace lowrank {
namespace {

class CountSummarizer final : public Summarizer {
 public:
  absl::Status Add(const BatchView& batch) override {
    count_ += batch.rows;
    return CheckValues(batch);
  }

  std::unique_ptr<Summary> Finish() override { return std::make_unique<RowCount>(count_); }

 private:
  int64_t count_ = 0;
};

}  // namespace

absl::Status RowCount::Merge(const Summary& other) {
  const auto* added = dynamic_cast<const RowCount*>(&other);
  if (added == nullptr || added->count_ > INT64_MAX - count_) {
    return InvalidArgument("cannot merge a summary that is not a count of rows");
  }
  count_ += added->count_;
  return absl::OkStatus();
}

v1::Summary RowCount::ToProto() const {
  v1::Summary summary;
  summary.set_row_count(count_);
  return summary;
}

std::unique_ptr<Summarizer> MakeCountSummarizer() { return std::make_unique<CountSummarizer>(); }

}  // namespace lowrank
