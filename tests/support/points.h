#pragma once

#include "common/core/methods/manifold/neighbors/points.h"
#include "lowrank/v1/kernel.pb.h"
#include "tests/support/matrices.h"
#include "tests/support/status_matchers.h"

namespace lowrank {

// In a frame that changes nothing.
inline ScaledRows Unscaled(const Matrix& rows, bool sparse = false) {
  v1::Frame frame;
  frame.set_width(rows.cols());
  frame.set_sparse(sparse);
  ScaledRows scaled;
  EXPECT_OK(Must(FeatureScaling::FromProto(frame))
                .Apply((sparse ? ToSparseBatch(rows) : ToBatch(rows)).view(), scaled));
  return scaled;
}

}  // namespace lowrank
