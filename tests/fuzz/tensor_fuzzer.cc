// A request's rows: whatever decodes also survives a round trip.

#include "common/core/data/tensor.h"
#include "tests/fuzz/fuzz.h"
#include "tests/fuzz/quiet_protobuf.h"

namespace lowrank {

void Fuzz(std::string_view input) {
  const QuietProtobuf quiet;
  v1::Rows rows;
  if (!rows.ParseFromArray(input.data(), static_cast<int>(input.size()))) return;
  Batch storage, other_storage;
  const absl::StatusOr<BatchView> view = DecodeRows(rows, storage);
  if (!view.ok()) return;
  CheckValues(*view).IgnoreError();
  const v1::Rows encoded = EncodeRows(*view);
  const absl::StatusOr<BatchView> again = DecodeRows(encoded, other_storage);
  Require(again.ok() && again->rows == view->rows && again->cols == view->cols &&
          again->bytes() == view->bytes());
}

}  // namespace lowrank
