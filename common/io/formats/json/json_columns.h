#pragma once

#include <string>
#include <vector>

#include <absl/container/flat_hash_map.h>

#include "common/io/formats/columns.h"
#include "common/io/formats/json/json_row.h"
#include "common/io/formats/json/json_source.h"

namespace lowrank {

// The columns that the first rows of a JSON file show.
struct JsonColumns {
  // Also describes the file in `shape`. Without any row, the schema's width is 0.
  static absl::StatusOr<JsonColumns> Choose(const InputFile& input, const ReadRequest& request,
                                            FileShape& shape);

  MemoryCharge charge;  // For the rest.
  Schema schema;
  Selection selection;
  absl::flat_hash_map<std::string, int64_t> places;  // By name.
};

// The fields of the row that `source` has just given. Errors give the place.
absl::StatusOr<std::span<const JsonField>> ParseJsonRow(std::string_view row, JsonRowParser& parser,
                                                        JsonSource& source);

}  // namespace lowrank
