#include "client/sagemaker/test_channel.h"

#include "common/base/signals.h"
#include "common/core/model/model_info.h"
#include "common/io/formats/input_options.h"
#include "common/io/formats/row_reader.h"

namespace lowrank {
namespace {

absl::Status AddScores(const Client& client, const v1::ModelInfo& model, const InputFile& file,
                       const v1::InputOptions& input, TestScores& means) {
  ASSIGN_OR_RETURN(const auto reader,
                   OpenRows(file, {.options = ForProjection(input, model), .model = &model}));
  for (Batch batch; !StopSignalled();) {
    RETURN_IF_ERROR(reader->Next(DefaultBatchRows(reader->shape()), batch));
    if (batch.rows() == 0) return absl::OkStatus();
    RETURN_IF_ERROR(CheckValues(batch.view()));
    ASSIGN_OR_RETURN(const Projection scored, client.Score(VersionName(model), batch.view()));
    const auto* row = scored.rows.view().values<double>();
    for (int64_t i = 0; i < batch.rows(); ++i, row += scored.rows.cols()) {
      const auto count = static_cast<double>(++means.rows);
      means.reconstruction_error += (row[0] - means.reconstruction_error) / count;
      means.log_likelihood += (row[2] - means.log_likelihood) / count;
    }
  }
  return Cancelled("stopped by a signal");
}

}  // namespace

absl::StatusOr<TestScores> ScoreTestChannel(const Client& client, const v1::ModelInfo& model,
                                            const DataDirectory& data,
                                            const v1::InputOptions& input) {
  TestScores means;
  ASSIGN_OR_RETURN(const std::vector<std::string> paths, data.Match("test"));
  for (const std::string& path : paths) {
    ASSIGN_OR_RETURN(const InputFile file, At(path, data.Open(path)));
    if (file.file.Size() != 0)
      RETURN_IF_ERROR(At(path, AddScores(client, model, file, input, means)));
  }
  return means;
}

}  // namespace lowrank
