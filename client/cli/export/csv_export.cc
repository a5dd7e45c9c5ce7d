#include "client/cli/export/model_export.h"
#include "client/cli/text_output.h"
#include "common/core/linalg/products.h"
#include "common/core/methods/loadings.h"
#include "common/core/model/model_check.h"
#include "common/core/model/model_info.h"
#include "common/io/output/row_writer.h"

namespace lowrank {

absl::Status WriteLoadingsCsv(const v1::Model& model, const std::string& path) {
  constexpr int64_t kBatchRows = 1024;
  const v1::ModelInfo& info = model.info();
  RETURN_IF_ERROR(At(VersionName(info), CheckModel(model)));
  ASSIGN_OR_RETURN(const NamedLoadings loadings,
                   At(VersionName(info), NamedLoadings::Of(model, INT64_MAX)));
  const Matrix values = Transposed(loadings.components);
  const BatchView rows{.rows = values.rows(), .cols = values.cols(), .data = values.data()};
  ASSIGN_OR_RETURN(const auto writer, RowWriter::Create(path, {.dtype = rows.dtype,
                                                               .cols = rows.cols,
                                                               .name_prefix = "pc",
                                                               .kept_names = {"feature"}}));
  for (int64_t first = 0; first < rows.rows; first += kBatchRows) {
    const BatchView part = rows.Slice(first, kBatchRows);
    KeptCells names;
    for (int64_t i = 0; i < part.rows; ++i) names.text.push_back(loadings.NameAt(info, first + i));
    RETURN_IF_ERROR(writer->Write(part, std::move(names)));
  }
  if (loadings.is_of_features && rows.rows < info.n_features())
    PrintWarning(Diagnose("the file leaves out the {} that never occurred in training",
                          Counted(info.n_features() - rows.rows, "feature")));
  return writer->Finish();
}

}  // namespace lowrank
