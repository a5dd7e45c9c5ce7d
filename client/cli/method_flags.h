#pragma once

#include <optional>
#include <string>
#include <vector>

#include "common/service/flags/flags.h"
#include "lowrank/v1/job.pb.h"

namespace lowrank {

// The options of `train` that say what to compute.
class MethodFlags {
 public:
  void AddTo(Command command);
  // Only those that may change in a merge.
  void AddForMerge(Command command);

  // Sets the spec's method, which with `parents` is an update of them, and its alignment. An option
  // that the method does not use is a usage error.
  absl::Status Fill(const std::vector<std::string>& parents, v1::JobSpec& spec) const;

 private:
  Option AddSharedFlags(Command command, const std::string& heading);  // Returns -k.
  void AddKernelFlags(Command command);
  void AddManifoldFlags(Command command);
  absl::Status CheckUse(const std::string& method) const;
  template <typename Options>
  Options SharedOptions() const;
  v1::PcaOptions Linear() const;
  v1::RandomProjectionOptions RandomProjection() const;
  absl::StatusOr<v1::KernelPcaOptions> KernelPca() const;
  absl::StatusOr<v1::LdaOptions> Lda() const;
  v1::ManifoldOptions Manifold() const;

  std::string method_;
  std::string components_;
  std::optional<double> variance_;
  std::optional<double> eps_;

  std::string mode_;
  std::string precision_;
  std::optional<bool> center_;
  std::optional<bool> standardize_;
  std::optional<bool> whiten_;
  std::string align_;
  std::string sketch_;
  std::optional<int64_t> extra_components_;
  std::optional<int64_t> passes_;
  std::optional<double> tolerance_;

  std::string distribution_;
  std::optional<double> density_;
  std::string kernel_;
  std::string gamma_;
  std::optional<int64_t> degree_;
  std::optional<double> coef0_;
  std::optional<int64_t> landmarks_;
  std::string sampling_;
  std::optional<int64_t> clusters_;

  std::string shrinkage_;
  std::optional<int64_t> neighbors_;
  std::optional<double> perplexity_;
  std::optional<double> min_dist_;
  std::string init_;
  bool smacof_ = false;
  std::optional<int64_t> iterations_;
};

}  // namespace lowrank
