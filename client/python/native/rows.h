#pragma once

#include <optional>
#include <string>
#include <vector>

#include <nanobind/ndarray.h>

#include "client/python/native/call.h"
#include "common/core/engine/local_cluster.h"

namespace lowrank::python {

template <int kDimensions>
using AnyArray = nb::ndarray<nb::ro, nb::ndim<kDimensions>, nb::device::cpu>;
template <typename T>
using Values = nb::ndarray<const T, nb::ndim<1>, nb::c_contig, nb::device::cpu>;

// Rows in Python's arrays, which it keeps alive. Row-major values are read in place, and anything
// else is copied one block at a time. Reading needs no GIL.
class Rows {
 public:
  // One thread's copies.
  struct Scratch {
    Batch gathered;
    Batch widened;
    std::vector<int64_t> row_starts;
    std::vector<int64_t> columns;
    std::vector<std::string> labels;
  };

  static Rows Dense(const AnyArray<2>& values);
  static Rows Sparse(const AnyArray<1>& values, AnyArray<1> columns, AnyArray<1> row_starts,
                     int64_t width);

  void set_first_row(int64_t first_row) { first_row_ = first_row; }
  void SetWeights(Values<double> weights);
  // Row i has the label names[codes[i]].
  void SetLabels(Values<int64_t> codes, std::vector<std::string> names);
  // Gives float64 values, so that no product is rounded to float32.
  void Widen() { widens_ = true; }

  int64_t rows() const { return rows_; }
  int64_t cols() const { return cols_; }
  DType dtype() const { return dtype_; }
  bool is_sparse() const { return row_starts_.is_valid(); }

  // Up to `count` rows, whose structure has been checked.
  absl::StatusOr<BatchView> Read(int64_t begin, int64_t count, Scratch& scratch) const;

  // The parts one after another. They must outlive the dataset.
  static Dataset Join(const std::vector<const Rows*>& parts);

 private:
  int64_t BlockRows() const;
  const char* ValueAt(int64_t offset) const;
  BatchView ReadDense(int64_t begin, int64_t count, Scratch& scratch) const;
  absl::StatusOr<BatchView> ReadSparse(int64_t begin, int64_t count, Scratch& scratch) const;

  DType dtype_ = DType::kFloat64;
  int64_t rows_ = 0;
  int64_t cols_ = 0;
  int64_t first_row_ = 0;
  bool widens_ = false;
  nb::ndarray<nb::ro> values_;
  AnyArray<1> columns_;
  AnyArray<1> row_starts_;
  Values<double> weights_;
  Values<int64_t> label_codes_;
  std::vector<std::string> label_names_;
};

}  // namespace lowrank::python
