#include "common/core/methods/lda/class_moments.h"

#include <cmath>

#include "common/base/text.h"
#include "common/core/linalg/matrix_tensor.h"
#include "common/core/linalg/products.h"
#include "lowrank/v1/pass.pb.h"

namespace lowrank {

absl::Status CheckClassCount(int64_t classes, int64_t width) {
  const int64_t most = std::min<int64_t>(50'000, (int64_t{1} << 26) / width);
  if (classes <= most) return absl::OkStatus();
  return InvalidArgument(
      "there are over {} different labels; LDA needs classes, and not measurements or identifiers",
      Grouped(most));
}

absl::StatusOr<ClassMoments> ClassMoments::FromProto(const v1::ClassSummary& proto) {
  ASSIGN_OR_RETURN(const auto means,
                   ViewMatrix("means", proto.means(), proto.classes_size(), kAnySize));
  ASSIGN_OR_RETURN(Matrix within, DecodeUpper("within", proto.within(), means.cols()));
  Classes classes;
  for (int64_t at = 0, rows = 0; const v1::ClassSummary::Class& one : proto.classes()) {
    RETURN_IF_ERROR(CheckCountAndWeight(one.count(), one.weight()));
    if (one.count() == 0 || one.count() > INT64_MAX - rows ||
        !classes.emplace(one.label(), Class{one.count(), one.weight(), means.row(at++)}).second)
      return InvalidArgument("classes: one is empty, too large or repeated");
    rows += one.count();
  }
  return ClassMoments(std::move(classes), std::move(within));
}

int64_t ClassMoments::count() const {
  int64_t rows = 0;
  for (const auto& [label, one] : classes_) rows += one.count;
  return rows;
}

// Chan's formula, for each class that both have.
absl::Status ClassMoments::Merge(const Summary& other) {
  const auto* theirs = dynamic_cast<const ClassMoments*>(&other);
  const int64_t width = upper_within_.cols();
  if (theirs == nullptr || theirs->upper_within_.cols() != width ||
      theirs->count() > INT64_MAX - count())
    return InvalidArgument("class moments merge only with others of the same width");
  Matrix between = Matrix::Zero(std::ssize(theirs->classes_), width);
  for (int64_t at = 0; const auto& [label, added] : theirs->classes_) {
    const auto [found, is_new] = classes_.emplace(label, added);
    if (is_new) continue;
    Class& own = found->second;
    const double share = added.weight / (own.weight + added.weight);
    between.row(at++) = std::sqrt(own.weight * share) * (added.mean - own.mean);
    own = {own.count + added.count, own.weight + added.weight,
           own.mean + share * (added.mean - own.mean)};
  }
  upper_within_ += theirs->upper_within_;
  AddOuterProducts(1, between, upper_within_);
  return absl::OkStatus();
}

v1::Summary ClassMoments::ToProto() const {
  v1::Summary summary;
  v1::ClassSummary& proto = *summary.mutable_classes();
  Matrix means(std::ssize(classes_), upper_within_.cols());
  for (const auto& [label, one] : classes_) {
    means.row(proto.classes_size()) = one.mean;
    v1::ClassSummary::Class& added = *proto.add_classes();
    added.set_label(label);
    added.set_count(one.count);
    added.set_weight(one.weight);
  }
  *proto.mutable_means() = EncodeMatrix(means);
  *proto.mutable_within() = EncodeUpper(upper_within_);
  return summary;
}

Matrix ClassMoments::TakeWithin() {
  MirrorUpper(upper_within_);
  return std::move(upper_within_);
}

}  // namespace lowrank
