// Streaming rows out of a file, whatever its format.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "common/core/data/batch.h"
#include "common/io/storage/input_file.h"
#include "lowrank/v1/input.pb.h"
#include "lowrank/v1/reading.pb.h"

namespace lowrank {

// What readers met besides usable values.
using ReadStats = v1::Tally;
namespace v1 {
class ModelInfo;
}

// What a file's first bytes tell, of the columns that the options choose.
struct FileShape {
  enum class Unit { kRows, kBytes, kRowGroups };

  int64_t features = 0;           // 0 only if the file holds nothing at all.
  DType dtype = DType::kFloat64;  // Batches may differ from it, but not in their ScoreType.
  std::optional<int64_t> rows;    // With any that will be dropped.
  // Any part of [0, extent) can be read alone. 0 if the file can only be read whole.
  int64_t extent = 0;
  Unit unit = Unit::kRows;
  v1::FileLayout layout;
  // Estimates. Only sparse files have the second.
  int64_t estimated_rows = 0;
  std::optional<int64_t> nonzeros;
  // LIBSVM: the index of the first column. Unless it was given, `features` is the least that fits.
  std::optional<int> index_base;
  bool states_index_base = false;  // Then nothing overrides it.

  std::vector<int64_t> row_shape;  // Empty unless a row has several dimensions.
  std::vector<std::string> names;  // Empty, or one for each feature.
  std::vector<std::string> kept_names;
  bool has_labels = false;            // Whether its batches do.
  std::vector<std::string> findings;  // What it is, and what is left out, in a few words each.
  std::vector<std::string> warnings;
};

// Not thread-safe. Errors give the place within the file; callers add the file's name.
class RowReader {
 public:
  virtual ~RowReader() = default;

  virtual const FileShape& shape() const = 0;

  // Before the first Next, limits reading to [begin, end) of the extent. Ranges that tile the
  // extent give each row exactly once. Unless the unit is rows, further ranges may follow.
  virtual absl::Status Restrict(int64_t begin, int64_t end) = 0;

  // Replaces `batch` with up to `max_rows` rows, and with none at the end. Missing values are NaN.
  // The values of a plain array are not checked here, since the kernels do that for free.
  virtual absl::Status Next(int64_t max_rows, Batch& batch) = 0;

  // The last batch's cells in the kept columns, row by row.
  virtual std::span<const std::string> kept() const { return {}; }
  // What it has met since the last call.
  virtual ReadStats TakeReadStats() { return {}; }

  // Bytes of the stored file that the range's rows so far account for.
  virtual int64_t bytes_read() const = 0;
};

using OpenedReader = absl::StatusOr<std::unique_ptr<RowReader>>;

struct ReadRequest {
  v1::InputOptions options = {};
  // Whether ranges will be read. Finding the layout for that may take a scan of the file, unless
  // an earlier reader's is given.
  bool for_splits = false;
  std::optional<v1::FileLayout> layout = {};
  const v1::ModelInfo* model = nullptr;  // LIBSVM rows are read as it was trained.
  std::vector<std::string> keep = {};    // Columns, as in InputOptions, to give as text.
  const InputFile* labels = nullptr;  // The file that the options name, if labels are to be read.
};

// Recognises the format and reads the header.
OpenedReader OpenRows(const InputFile& input, const ReadRequest& asked);

// The width of a pipe's rows, if they are dense and can be read as they come. This leaves it
// unread.
std::optional<int64_t> StreamableWidth(const InputFile& pipe, const v1::InputOptions& options);

// Rows to a minibatch: about a MiB, in whole kernel blocks unless the rows, or the results that
// they become, are very wide.
int64_t DefaultBatchRows(const FileShape& shape, int64_t result_width = 1,
                         bool is_for_rounding = false);

}  // namespace lowrank
