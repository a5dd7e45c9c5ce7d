#pragma once

#include <map>
#include <string>

#include "common/core/engine/summary.h"
#include "common/core/linalg/matrix.h"

namespace lowrank {

// The mean of each class of labelled rows, and the scatter within the classes, pooled. Both are
// weighted, if the rows are.
class ClassMoments final : public Summary {
 public:
  struct Class {
    int64_t count = 0;
    double weight = 0;
    Vector mean;
  };
  using Classes = std::map<std::string, Class>;

  // Only the upper triangle of `within` is read.
  ClassMoments(Classes classes, Matrix within)
      : classes_(std::move(classes)), upper_within_(std::move(within)) {}
  static absl::StatusOr<ClassMoments> FromProto(const v1::ClassSummary& proto);

  int64_t count() const override;
  absl::Status Merge(const Summary& other) override;
  v1::Summary ToProto() const override;

  int64_t width() const { return upper_within_.cols(); }
  const Classes& classes() const { return classes_; }
  // Σ(x − its class's mean)ᵀ(x − its class's mean), with both triangles. Moves the matrix out.
  Matrix TakeWithin();

 private:
  Classes classes_;
  Matrix upper_within_;
};

// Fails if there are so many classes that the labels are probably measurements or identifiers.
absl::Status CheckClassCount(int64_t classes, int64_t width);

// Labels are one class if ClassNameOf says so.
SummaryDef ClassMomentsDef();

}  // namespace lowrank
