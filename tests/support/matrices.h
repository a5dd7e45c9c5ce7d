// Test data, and the plain computations that answers are checked against.
#pragma once

#include <cstdint>
#include <initializer_list>
#include <string>

#include "common/core/data/batch.h"
#include "common/core/linalg/matrix.h"
#include "lowrank/v1/model.pb.h"

namespace lowrank {

Matrix Rows(std::initializer_list<std::initializer_list<double>> rows);
Matrix Gaussian(int64_t rows, int64_t cols, uint64_t seed);
// rows × cols, with rows ≤ cols.
Matrix OrthonormalRows(int64_t rows, int64_t cols, uint64_t seed);

// Casts each value to `dtype`, which is not float16.
Batch ToBatch(const Matrix& rows, DType dtype = DType::kFloat64);
// Leaves out the zeros.
Batch ToSparseBatch(const Matrix& rows, DType dtype = DType::kFloat64);
// Sets about that share of the values to 0.
Matrix Thinned(Matrix rows, double share, uint64_t seed);
Matrix ToMatrix(const BatchView& rows);
std::string ToNpy(const Matrix& rows, DType dtype = DType::kFloat64);

// Σ(x − mean)ᵀ(x − mean), in two passes and long double.
Matrix TwoPassScatter(const Matrix& rows);

// The largest difference, or infinity if the shapes differ or a value is NaN.
double Distance(const Matrix& a, const Matrix& b);

// Multiplies rows of `width` features by `factor`.
v1::Model ScalingModel(const std::string& name, int64_t width, double factor);

}  // namespace lowrank
