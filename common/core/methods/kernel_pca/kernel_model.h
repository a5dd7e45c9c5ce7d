// From a fit in feature space to a model, and to what its user should be told.
#pragma once

#include "common/core/methods/kernel_pca/kernel_solvers.h"

namespace lowrank {

// Float64 rows in an order that depends on their values alone, with larger ones first. It settles
// the signs of components that are symmetric, however the rows were split.
Batch InOrder(const BatchView& rows);

void WarnOfKernelFit(const KernelFit& fit, const v1::Kernel& kernel,
                     const v1::KernelPcaOptions& options, Cluster& cluster);

// Each component's largest score in magnitude, among the landmarks, is positive.
v1::Model MakeKernelModel(const KernelFit& fit, int64_t count, const v1::Kernel& kernel,
                          const v1::KernelPcaOptions& options);

}  // namespace lowrank
