#include "common/core/summaries/gathered_rows.h"

#include "common/core/linalg/matrix_tensor.h"
#include "lowrank/v1/pass.pb.h"

namespace lowrank {
namespace {

class GatherSummarizer final : public Summarizer {
 public:
  explicit GatherSummarizer(int64_t width) : width_(width) {}

  absl::Status Add(const BatchView& batch) override {
    if (batch.cols != width_)
      return InvalidArgument("a batch has {} columns, not {}", batch.cols, width_);
    RETURN_IF_ERROR(CheckValues(batch));
    Matrix rows = LargeMatrix(batch.rows, batch.cols);
    WriteDense(batch, rows.data());
    if (batch.weights != nullptr) {
      rows.conservativeResize(Eigen::NoChange, width_ + 1);
      rows.col(width_) = Eigen::Map<const Eigen::VectorXd>(batch.weights, batch.rows);
    }
    if (!rows_) rows_ = std::make_unique<GatheredRows>(rows.cols());
    rows_->Add(std::move(rows));
    return absl::OkStatus();
  }

  std::unique_ptr<Summary> Finish() override { return std::move(rows_); }

 private:
  const int64_t width_;
  std::unique_ptr<GatheredRows> rows_;
};

}  // namespace

absl::StatusOr<GatheredRows> GatheredRows::FromProto(const v1::Tensor& proto) {
  ASSIGN_OR_RETURN(const auto rows, ViewMatrix("rows", proto, kAnySize, kAnySize));
  GatheredRows gathered(rows.cols());
  gathered.Add(LargeCopy(rows));
  return gathered;
}

void GatheredRows::Add(Matrix rows) {
  count_ += rows.rows();
  parts_.push_back(std::make_shared<const Matrix>(std::move(rows)));
}

absl::Status GatheredRows::Merge(const Summary& other) {
  const auto* added = dynamic_cast<const GatheredRows*>(&other);
  if (added == nullptr || added->width_ != width_) {
    return InvalidArgument("cannot merge a summary that is not rows of width {}", width_);
  }
  parts_.insert(parts_.end(), added->parts_.begin(), added->parts_.end());
  count_ += added->count_;
  return absl::OkStatus();
}

v1::Summary GatheredRows::ToProto() const {
  v1::Summary summary;
  v1::Tensor& tensor = *summary.mutable_rows();
  tensor.set_dtype(v1::DATA_TYPE_FLOAT64);
  tensor.add_shape(count_);
  tensor.add_shape(width_);
  ReserveBytes(*tensor.mutable_data(), count_ * width_ * sizeof(double));
  for (const auto& part : parts_) {
    tensor.mutable_data()->append(reinterpret_cast<const char*>(part->data()),
                                  part->size() * sizeof(double));
  }
  return summary;
}

Matrix GatheredRows::TakeRows() {
  Matrix rows = LargeMatrix(count_, width_);
  for (; !parts_.empty(); parts_.pop_back()) {
    count_ -= parts_.back()->rows();
    rows.middleRows(count_, parts_.back()->rows()) = *parts_.back();
  }
  return rows;
}

SummaryDef GatheredRowsDef() {
  return {
      .fold = v1::Pass::kGather,
      .kind = v1::Summary::kRows,
      .make_summarizer = [](const v1::Pass&, int64_t width, const ExecutionContext&)
          -> MadeSummarizer { return std::make_unique<GatherSummarizer>(width); },
      .decode = DecodeAs<GatheredRows, &v1::Summary::rows>,
      .make_check =
          [](const v1::Pass&, int64_t width) {
            return CheckAs<GatheredRows>([width](const GatheredRows& rows) {
              return rows.width() == width || rows.width() == width + 1;
            });
          },
  };
}

}  // namespace lowrank
