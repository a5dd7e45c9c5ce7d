#include "common/data/batch.h"

#include <cassert>
#include <cmath>

using namespace lowrank;

namespace {

void UseDenseRows() {
  const double values[] = {1, 2, NAN, 4};
  const BatchView view{.dtype = DType::kFloat64,
                       .rows = 2,
                       .cols = 2,
                       .data = values,
                       .first_row = 0,
                       .row_starts = nullptr,
                       .columns = nullptr,
                       .stream = 0,
                       .weights = nullptr,
                       .labels = nullptr};
  assert(!view.sparse() && view.Weight(0) == 1 && view.RowStart(1) == 2 && view.size() == 4);
  assert(view.bytes().size() == sizeof values && view.Slice(1, 1).values<double>()[1] == 4);

  float narrow[4];
  double wide[4];
  ConvertValues(view, narrow);
  ConvertValues(view, wide);
  assert(narrow[3] == 4 && wide[3] == 4);

  const BadValue bad = FindBadValue(view, Gaps::kRefused).value();
  assert(bad.row == 1 && bad.column == 0 && std::isnan(bad.value));
  assert(!CheckValues(view).ok() && CheckValues(view, Gaps::kAllowed).ok());
  assert(CountMissing(view) == 1);
  assert(FaultOfValue(kLargestValue).empty() && !FaultOfValue(2 * kLargestValue).empty());
  static_assert(kMostFeatures < kMostSparseFeatures);
}

void UseOwnedRows() {
  Batch batch(DType::kFloat32, 1, 1);
  batch.Reset(DType::kFloat32, 3, 2);
  batch.Truncate(1);
  batch.Renumber(7);
  batch.AddWeights()[0] = 5;
  batch.AddLabels()[0] = "a";
  assert(batch.rows() == 1 && batch.cols() == 2 && batch.view().first_row == 7);
  assert(batch.view().Weight(0) == 5 && batch.view().labels[0] == "a");

  Batch sparse;
  sparse.ResetSparse(DType::kFloat32, 1, 2, 1);
  sparse.row_starts()[0] = 0;
  sparse.row_starts()[1] = 1;
  sparse.columns()[0] = 1;
  sparse.values<float>()[0] = 9;
  double dense[2];
  WriteDense(sparse.view(), dense);
  assert(dense[0] == 0 && dense[1] == 9);
}

}  // namespace

void UseBatch() {
  UseDenseRows();
  UseOwnedRows();
}
