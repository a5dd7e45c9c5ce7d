// Every reader of rows: no fault, and two halves of a file hold as many rows as the whole.

#include "common/io/formats/row_reader.h"
#include "lowrank/v1/input.pb.h"
#include "tests/fuzz/fuzz.h"

namespace lowrank {
namespace {

// Wider or longer rows are allowed, and only slow.
constexpr int64_t kWidest = 4096;
constexpr int kMaxBatches = 64;

// The number of rows, or nothing if the file is refused or too long.
std::optional<int64_t> CountRows(const InputFile& file, const v1::InputOptions& options, int parts,
                                 int part) {
  const auto opened = OpenRows(file, {.options = options, .for_splits = parts > 1});
  if (!opened.ok()) return std::nullopt;
  RowReader& reader = **opened;
  const FileShape& shape = reader.shape();
  if (shape.features > kWidest && !shape.nonzeros) return std::nullopt;
  if (parts > 1 &&
      (shape.extent == 0 ||
       !reader
            .Restrict(shape.extent / parts * part,
                      part + 1 == parts ? shape.extent : shape.extent / parts * (part + 1))
            .ok())) {
    return std::nullopt;
  }
  Batch batch;
  for (int64_t rows = 0, batches = 0; batches < kMaxBatches && reader.Next(7, batch).ok();
       ++batches) {
    if (batch.rows() == 0) return rows;
    Require(batch.cols() == shape.features);
    CheckValues(batch.view()).IgnoreError();
    rows += batch.rows();
  }
  return std::nullopt;
}

}  // namespace

void Fuzz(std::string_view input) {
  const InputFile file{std::make_shared<MemoryFile>(input), "day=1/rows", int64_t{1} << 20};
  v1::InputOptions raw;
  raw.set_dtype(">f2");
  raw.set_features(3);
  v1::InputOptions chosen;
  chosen.add_exclude("1");
  chosen.set_weight("last");
  chosen.set_missing(v1::MISSING_DROP);
  v1::InputOptions vecs;
  vecs.set_format(v1::FORMAT_BVECS);
  v1::InputOptions marked;
  marked.set_skip_footer(1);
  marked.add_na_values("-9,:");
  marked.add_columns("1-,day");
  marked.set_missing(v1::MISSING_MEAN);
  for (const v1::InputOptions& options : {v1::InputOptions(), raw, chosen, vecs, marked}) {
    const auto whole = CountRows(file, options, 1, 0);
    const auto first = CountRows(file, options, 2, 0);
    const auto second = CountRows(file, options, 2, 1);
    if (whole && first && second) Require(*first + *second == *whole);
  }
}

}  // namespace lowrank
