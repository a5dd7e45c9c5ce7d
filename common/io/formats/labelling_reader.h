// Readers whose batches carry a label for each row.
#pragma once

#include "common/io/formats/row_reader.h"

namespace lowrank {

// From the one column that `source` keeps.
std::unique_ptr<RowReader> LabelFromColumn(std::unique_ptr<RowReader> source);

// From the request's file of labels, beside which `input` is then read whole. Without that file the
// reader has only its shape.
OpenedReader LabelFromFile(std::unique_ptr<RowReader> source, const InputFile& input,
                           const ReadRequest& request);

}  // namespace lowrank
