#include "server/methods/methods.h"

#include "server/methods/pca_options.h"
#include "server/methods/regular_pca.h"

namespace lowrank {

absl::Status ValidateMethod(const v1::JobSpec& spec) {
  switch (spec.method_case()) {
    case v1::JobSpec::METHOD_NOT_SET:
    case v1::JobSpec::kPca:
      return ValidatePcaOptions(spec.pca());
  }
  return InvalidArgument("the method is unknown");
}

absl::StatusOr<v1::Model> Train(const v1::JobSpec& spec, Cluster& cluster) {
  switch (spec.method_case()) {
    case v1::JobSpec::METHOD_NOT_SET:
    case v1::JobSpec::kPca:
      return TrainRegularPca(spec.pca(), cluster);
  }
  return InvalidArgument("the method is unknown");
}

}  // namespace lowrank
