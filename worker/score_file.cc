#include "worker/score_file.h"

#include <algorithm>

#include "common/core/engine/scores.h"
#include "common/core/summaries/row_count.h"
#include "common/io/formats/array/array_header.h"
#include "common/io/storage/output_path.h"

namespace lowrank {

class ScoreFile::Writer final : public Summarizer {
 public:
  explicit Writer(const ScoreFile& file)
      : file_(file), dtype_(ScoreType(file.input_shape_.dtype)) {}

  absl::Status Add(const BatchView& batch) override {
    ASSIGN_OR_RETURN(const BatchView scores, ToScores(batch, dtype_, narrowed_));
    rows_ += batch.rows;
    const int64_t offset = header_bytes_ + batch.first_row * batch.cols * SizeOf(dtype_);
    return At(file_.path_, file_.out_->WriteAt(offset, scores.bytes()));
  }

  std::unique_ptr<Summary> Finish() override { return std::make_unique<RowCount>(rows_); }

 private:
  const ScoreFile& file_;
  const DType dtype_;
  const int64_t header_bytes_ = std::ssize(MakeNpyHeader(dtype_, {0, 0}));
  Batch narrowed_;
  int64_t rows_ = 0;
};

absl::StatusOr<ScoreFile> ScoreFile::Create(const v1::RoundPlan& plan, const v1::Split& input,
                                            int64_t width, const DataDirectory& directory) {
  ASSIGN_OR_RETURN(const auto reader, At(input.path(), OpenRowsOf(input, plan, directory)));
  ScoreFile file;
  file.input_ = input;
  file.input_shape_ = reader->shape();
  file.width_ = width;
  file.path_ = OutputPath(plan.pass().write().directory(), input.path(),
                          plan.pass().write().prefix_length());
  const absl::StatusOr<std::string> location = directory.Resolve(file.path_);
  file.replaces_file_ = location.ok();
  if (location.ok() && location == directory.Resolve(input.path())) {
    return InvalidArgument("the output {} would replace its input; give `output` another directory",
                           file.path_);
  }
  ASSIGN_OR_RETURN(file.out_, At(file.path_, directory.Create(file.path_)));
  return file;
}

SplitSource ScoreFile::Splits(int64_t count) const {
  // A range of bytes does not know how many rows come before it.
  const int64_t rows = input_shape_.unit == FileShape::Unit::kRows ? input_shape_.extent : 0;
  constexpr int64_t kMinRows = 1024;
  const int64_t length = std::max(kMinRows, rows / count + 1);
  return [split = input_, rows, length, is_first = true]() mutable -> std::optional<v1::Split> {
    if (!std::exchange(is_first, false) && split.end() == rows) return std::nullopt;
    split.set_begin(split.end());
    split.set_end(std::min(rows, split.begin() + length));
    return split;
  };
}

std::unique_ptr<Summarizer> ScoreFile::MakeWriter() const {
  return std::make_unique<Writer>(*this);
}

absl::Status ScoreFile::Commit(int64_t rows, Durability durability) {
  const std::string header = MakeNpyHeader(ScoreType(input_shape_.dtype), {rows, width_});
  RETURN_IF_ERROR(At(path_, out_->WriteAt(0, header)));
  return At(path_, out_->Commit(durability));
}

}  // namespace lowrank
