// Kernels for the tests, and their plain definitions.
#pragma once

#include <cmath>

#include "common/core/linalg/matrix.h"
#include "lowrank/v1/kernel.pb.h"
#include "tests/support/seeded.h"

namespace lowrank {

inline v1::KernelKind AnyKernelKind(Dice& dice) {
  return static_cast<v1::KernelKind>(dice.Between(v1::KERNEL_KIND_RBF, v1::KernelKind_MAX));
}

// In a frame that changes nothing.
inline v1::Kernel KernelOf(v1::KernelKind kind, int64_t width, bool sparse, double gamma) {
  v1::Kernel kernel;
  kernel.set_kind(kind);
  kernel.set_gamma(gamma);
  kernel.set_degree(3);
  kernel.set_coef0(1);
  kernel.mutable_frame()->set_width(width);
  kernel.mutable_frame()->set_sparse(sparse);
  return kernel;
}

// Pair by pair. It ignores the frame.
inline Matrix PlainKernel(const v1::Kernel& kernel, const Matrix& x, const Matrix& y) {
  return Matrix::NullaryExpr(x.rows(), y.rows(), [&](Eigen::Index i, Eigen::Index j) {
    const double dot = x.row(i).dot(y.row(j));
    const Vector difference = x.row(i) - y.row(j);
    switch (kernel.kind()) {
      case v1::KERNEL_KIND_RBF:
        return std::exp(-kernel.gamma() * difference.squaredNorm());
      case v1::KERNEL_KIND_LAPLACIAN:
        return std::exp(-kernel.gamma() * difference.lpNorm<1>());
      case v1::KERNEL_KIND_POLY:
        return std::pow(kernel.gamma() * dot + kernel.coef0(), kernel.degree());
      default:
        return dot;
    }
  });
}

}  // namespace lowrank
