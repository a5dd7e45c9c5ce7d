#include "common/core/engine/select_stage.h"

#include "common/core/data/column_index.h"
#include "common/core/data/tensor.h"
#include "common/core/linalg/matrix.h"
#include "common/core/linalg/matrix_tensor.h"

namespace lowrank {
namespace {

class SelectStage final : public Stage {
 public:
  SelectStage(int64_t width, std::span<const int64_t> columns)
      : width_(width), index_(width, columns) {}

  int64_t input_width() const override { return width_; }
  int64_t output_width() const override { return index_.size(); }
  Missing missing() const override { return Missing::kPassedOn; }
  bool GivesSparse(bool takes_sparse) const override { return takes_sparse; }

  absl::Status Apply(const BatchView& in, Batch& out) const override {
    if (in.sparse()) {
      index_.Select(in, out);
      return absl::OkStatus();
    }
    out.Reset(DType::kFloat64, in.rows, output_width(), in.first_row);
    VisitDType(in.dtype, [&]<typename T>(T) {
      auto* kept = out.values<double>();
      for (int64_t i = 0; i < in.rows; ++i) {
        for (const int64_t column : index_.columns())
          *kept++ = static_cast<double>(in.values<T>()[i * width_ + column]);
      }
    });
    return absl::OkStatus();
  }

  absl::Status Invert(const BatchView& in, Batch& out) const override {
    const Matrix kept = DenseCopy(in);
    MatrixMap rows = ResetOutput(in, width_, out);
    rows.setZero()(Eigen::indexing::all, index_.columns()) = kept;
    return absl::OkStatus();
  }

 private:
  const int64_t width_;
  const ColumnIndex index_;
};

}  // namespace

MadeStage MakeSelectStage(const v1::Stage& encoded, const ExecutionContext&) {
  const v1::SelectStage& proto = encoded.select();
  ASSIGN_OR_RETURN(const auto columns, ViewColumns(proto.columns()));
  if (columns.back() >= proto.input_width())
    return InvalidArgument("columns: one is beyond the width");
  return std::make_unique<SelectStage>(proto.input_width(), columns);
}

v1::Stage SelectColumns(int64_t features, const std::vector<int64_t>& columns) {
  v1::Stage stage;
  stage.mutable_select()->set_input_width(features);
  *stage.mutable_select()->mutable_columns() = EncodeColumns(columns);
  return stage;
}

}  // namespace lowrank
