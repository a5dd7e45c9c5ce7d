#include "client/cli/method_flags.h"

#include <absl/strings/ascii.h>

namespace lowrank {

void MethodFlags::AddTo(Command command) {
  std::string heading = "Method";
  command.Add("--method", method_, "")
      .OneOf({"pca", "svd", "random-projection"})
      .ShowDefault()
      .Group(heading);
  const Option components = command
                                .Add("-k,--components", components_,
                                     "Components to keep; for a share, see --variance [all]")
                                .Range(1, INT64_MAX)
                                .Group(heading);

  heading = "PCA and SVD";
  command.Add("--variance", variance_, "Keep the fewest that explain more than this share")
      .Placeholder("F")
      .Excludes(components)
      .Group(heading);
  command.Add("--mode", mode_, "Regular is exact; randomized suits wide data [auto]")
      .OneOf({"auto", "regular", "randomized"})
      .Group(heading);
  command.AddFlag("--no-center", no_center_, "Do not subtract the mean; the SVD never does")
      .Group(heading);
  command.AddFlag("--standardize", standardize_, "Scale each feature to unit variance")
      .Group(heading);
  command.AddFlag("--whiten", whiten_, "Scale each score to unit variance; for the SVD, give U")
      .Group(heading);

  heading = "Randomized mode, which each of these implies";
  command.Add("--sketch", sketch_, "The first round's matrix [nystrom]")
      .OneOf({"nystrom", "sign", "fjlt", "countsketch"})
      .Group(heading);
  command.Add("--extra-components", extra_components_, "Carried beyond k [k, and at least 10]")
      .Range(0, INT32_MAX)
      .Group(heading);
  command.Add("--passes", passes_, "The most times to read the data [50]")
      .Range(1, INT32_MAX)
      .Group(heading);
  command.Add("--tolerance", tolerance_, "Stop at this relative error of the variances [1e-4]")
      .Placeholder("T")
      .Group(heading);

  heading = "Random projection";
  command
      .Add("--eps", eps_, "Choose k so that squared distances change by at most this share [0.1]")
      .Placeholder("F")
      .Excludes(components)
      .Group(heading);
  command.Add("--distribution", distribution_, "[gaussian, or sparse with --density]")
      .OneOf({"gaussian", "sparse"})
      .Group(heading);
  command
      .Add("--density", density_, "The share of a sparse matrix that is not 0 [1/sqrt(features)]")
      .Placeholder("F")
      .Group(heading);
}

absl::Status MethodFlags::CheckUse() const {
  struct Use {
    const char* option;
    bool is_given;
    bool applies;
  };
  const bool random = method_ == "random-projection";
  for (const Use& use :
       {Use{"--variance", variance_.has_value(), !random}, Use{"--mode", !mode_.empty(), !random},
        Use{"--no-center", no_center_, !random},
        Use{"--standardize", standardize_, method_ == "pca"}, Use{"--whiten", whiten_, !random},
        Use{"--sketch", !sketch_.empty(), !random},
        Use{"--extra-components", extra_components_.has_value(), !random},
        Use{"--passes", passes_.has_value(), !random},
        Use{"--tolerance", tolerance_.has_value(), !random}, Use{"--eps", eps_.has_value(), random},
        Use{"--distribution", !distribution_.empty(), random},
        Use{"--density", density_.has_value(), random}}) {
    if (use.is_given && !use.applies) {
      return InvalidArgument("--method {} does not use {}; leave it out, or choose another method",
                             method_, use.option);
    }
  }
  return absl::OkStatus();
}

v1::PcaOptions MethodFlags::Linear() const {
  v1::PcaOptions options;
  if (components_) options.set_components(*components_);
  if (variance_) options.set_variance(*variance_);
  if (v1::Mode mode; v1::Mode_Parse("MODE_" + absl::AsciiStrToUpper(mode_), &mode))
    options.set_mode(mode);
  options.set_no_center(no_center_);
  options.set_standardize(standardize_);
  options.set_whiten(whiten_);
  if (v1::Sketch sketch; v1::Sketch_Parse("SKETCH_" + absl::AsciiStrToUpper(sketch_), &sketch))
    options.set_sketch(sketch);
  if (extra_components_) options.set_extra_components(*extra_components_);
  if (passes_) options.set_passes(static_cast<int32_t>(*passes_));
  if (tolerance_) options.set_tolerance(*tolerance_);
  return options;
}

v1::RandomProjectionOptions MethodFlags::RandomProjection() const {
  v1::RandomProjectionOptions options;
  if (components_) options.set_components(*components_);
  if (eps_) options.set_eps(*eps_);
  options.set_sparse(distribution_.empty() ? density_.has_value() : distribution_ == "sparse");
  if (density_) options.set_density(*density_);
  return options;
}

absl::Status MethodFlags::Fill(v1::JobSpec& spec) const {
  RETURN_IF_ERROR(AsUsageError(CheckUse()));
  if (method_ == "pca") *spec.mutable_pca() = Linear();
  if (method_ == "svd") *spec.mutable_svd() = Linear();
  if (method_ == "random-projection") *spec.mutable_random_projection() = RandomProjection();
  return absl::OkStatus();
}

}  // namespace lowrank
