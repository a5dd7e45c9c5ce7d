#include "client/cli/method_flags.h"

#include <absl/strings/numbers.h>

#include "common/base/text.h"
#include "common/core/spec/enum_name.h"
#include "common/io/storage/model_ref.h"

namespace lowrank {

Option MethodFlags::AddSharedFlags(Command command, const std::string& heading) {
  const Option components =
      command
          .Add("-k,--components", components_,
               "Components to keep, or mle for the likeliest number [all; for a manifold, 2]")
          .Placeholder("N")
          .Group(heading);
  command.Add("--variance", variance_, "Keep the fewest that explain more than this share")
      .Placeholder("F")
      .Excludes(components)
      .Group(heading);
  command.AddFlag("--center,!--no-center", center_, "Subtract the mean; the SVD never does [yes]")
      .Group(heading);
  command
      .AddFlag("--standardize,!--no-standardize", standardize_,
               "Scale each feature to unit variance")
      .Group(heading);
  command
      .AddFlag("--whiten,!--no-whiten", whiten_,
               "Scale each score to unit variance; for the SVD, give U")
      .Group(heading);
  command.Add("--mode", mode_, "PCA and SVD: regular is exact; randomized suits wide data [auto]")
      .OneOf({"auto", "regular", "randomized"})
      .Group(heading);
  command.Add("--align", align_, "How the axes follow those of the newest version [sign]")
      .OneOf({"sign", "rotate", "none"})
      .Group(heading);
  return components;
}

void MethodFlags::AddForMerge(Command command) {
  AddSharedFlags(command, "Method [as the first MODEL]");
}

void MethodFlags::AddTo(Command command) {
  std::string heading = "Method";
  command
      .Add("--method", method_,
           "pca, svd, random-projection, kernel-pca, spectral-clustering, lda, lle, isomap, mds, "
           "tsne or umap [pca]")
      .OneOf({"pca", "svd", "random-projection", "kernel-pca", "spectral-clustering", "lda", "lle",
              "isomap", "mds", "tsne", "umap"})
      .Placeholder("NAME")
      .Group(heading);
  const Option components = AddSharedFlags(command, heading);
  command.Add("--precision", precision_, "With fast, regular PCA multiplies in 16 bits [full]")
      .OneOf({"full", "fast"})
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
  AddKernelFlags(command);
  command
      .Add("--shrinkage", shrinkage_, "Of the covariance within classes: from 0 to 1, or auto [0]")
      .Placeholder("F")
      .Group("LDA");
  AddManifoldFlags(command);
}

void MethodFlags::AddManifoldFlags(Command command) {
  const std::string heading = "LLE, Isomap, MDS, t-SNE and UMAP, which also take --landmarks";
  command.Add("--neighbors", neighbors_, "Of each row, in LLE, Isomap and UMAP [10; for UMAP, 15]")
      .Range(1, INT64_MAX)
      .Group(heading);
  command.Add("--perplexity", perplexity_, "About how many neighbours t-SNE weighs [30]")
      .Placeholder("P")
      .Group(heading);
  command.Add("--min-dist", min_dist_, "How closely UMAP packs neighbours, from 0 to 1 [0.1]")
      .Placeholder("D")
      .Group(heading);
  command.Add("--init", init_, "The start [for t-SNE, pca; for UMAP, spectral]")
      .OneOf({"pca", "spectral"})
      .Group(heading);
  command.AddFlag("--smacof", smacof_, "Refine classical MDS by lowering its stress")
      .Group(heading);
  command
      .Add("--iterations", iterations_, "[t-SNE 750; UMAP 500, or 200 for many rows; SMACOF 300]")
      .Range(1, INT64_MAX)
      .Group(heading);
}

void MethodFlags::AddKernelFlags(Command command) {
  const std::string heading = "Kernel PCA and spectral clustering";
  command.Add("--kernel", kernel_, "[rbf]")
      .OneOf({"rbf", "poly", "laplacian", "linear"})
      .Group(heading);
  command.Add("--gamma", gamma_, "A number, or median to choose it from a sample [1/features]")
      .Placeholder("G")
      .Group(heading);
  command.Add("--degree", degree_, "Of the polynomial [3]").Range(1, INT32_MAX).Group(heading);
  command.Add("--coef0", coef0_, "The polynomial's constant [1]").Placeholder("C").Group(heading);
  command
      .Add("--landmarks", landmarks_,
           "The most rows that the model keeps [1000; for a manifold, suited to its cost]")
      .Range(1, INT64_MAX)
      .Group(heading);
  command.Add("--sampling", sampling_, "How they are chosen [leverage]")
      .OneOf({"leverage", "adaptive", "uniform"})
      .Group(heading);
  command.Add("--clusters", clusters_, "For spectral clustering, whose default k it is [8]")
      .Range(1, INT64_MAX)
      .Group(heading);
}

absl::Status MethodFlags::CheckUse(const std::string& method) const {
  if (!components_.empty() && components_ != "mle" && ParseInteger(components_).value_or(0) < 1) {
    return InvalidArgument(
        "-k is {}; it must be a whole number of at least 1, or mle; for a share, give --variance",
        Quoted(components_));
  }
  struct Use {
    const char* option;
    bool is_given;
    bool applies;
  };
  const bool linear = method == "pca" || method == "svd";
  const bool random = method == "random-projection";
  const bool clustering = method == "spectral-clustering";
  const bool kernel = method == "kernel-pca" || clustering;
  const bool spectral = linear || kernel;
  const bool manifold = !spectral && !random && method != "lda";
  for (const Use& use : {
           Use{"--variance", variance_.has_value(), spectral},
           Use{"-k mle", components_ == "mle", method == "pca"},
           Use{center_ == true ? "--center" : "--no-center", center_.has_value(), spectral},
           Use{"--standardize", standardize_.has_value(), method != "svd" && !random},
           Use{"--whiten", whiten_.has_value(), spectral},
           Use{"--mode", !mode_.empty(), linear},
           Use{"--precision", !precision_.empty(), linear},
           Use{"--sketch", !sketch_.empty(), linear},
           Use{"--extra-components", extra_components_.has_value(), linear},
           Use{"--passes", passes_.has_value(), linear},
           Use{"--tolerance", tolerance_.has_value(), linear},
           Use{"--eps", eps_.has_value(), random},
           Use{"--distribution", !distribution_.empty(), random},
           Use{"--density", density_.has_value(), random},
           Use{"--kernel", !kernel_.empty(), kernel},
           Use{"--gamma", !gamma_.empty(), kernel},
           Use{"--degree", degree_.has_value(), kernel},
           Use{"--coef0", coef0_.has_value(), kernel},
           Use{"--landmarks", landmarks_.has_value(), kernel || manifold},
           Use{"--sampling", !sampling_.empty(), kernel},
           Use{"--clusters", clusters_.has_value(), clustering},
           Use{"--shrinkage", !shrinkage_.empty(), method == "lda"},
           // The server knows which of the manifold methods take these.
           Use{"--neighbors", neighbors_.has_value(), manifold},
           Use{"--perplexity", perplexity_.has_value(), manifold},
           Use{"--min-dist", min_dist_.has_value(), manifold},
           Use{"--init", !init_.empty(), manifold},
           Use{"--smacof", smacof_, manifold},
           Use{"--iterations", iterations_.has_value(), manifold},
       }) {
    if (use.is_given && !use.applies) {
      return InvalidArgument("--method {} does not use {}; leave it out, or choose another method",
                             method, use.option);
    }
  }
  return absl::OkStatus();
}

template <typename Options>
Options MethodFlags::SharedOptions() const {
  Options options;
  if (const auto k = ParseInteger(components_)) options.set_components(*k);
  if (variance_) options.set_variance(*variance_);
  if (center_) options.set_no_center(!*center_);
  if (standardize_) options.set_standardize(*standardize_);
  if (whiten_) options.set_whiten(*whiten_);
  return options;
}

v1::PcaOptions MethodFlags::Linear() const {
  auto options = SharedOptions<v1::PcaOptions>();
  if (components_ == "mle") options.set_mle(true);
  options.set_mode(OptionNamed<v1::Mode>(mode_));
  options.set_precision(OptionNamed<v1::Precision>(precision_));
  options.set_sketch(OptionNamed<v1::Sketch>(sketch_));
  if (extra_components_) options.set_extra_components(*extra_components_);
  if (passes_) options.set_passes(static_cast<int32_t>(*passes_));
  if (tolerance_) options.set_tolerance(*tolerance_);
  return options;
}

v1::RandomProjectionOptions MethodFlags::RandomProjection() const {
  v1::RandomProjectionOptions options;
  if (const auto k = ParseInteger(components_)) options.set_components(*k);
  if (eps_) options.set_eps(*eps_);
  options.set_sparse(distribution_.empty() ? density_.has_value() : distribution_ == "sparse");
  if (density_) options.set_density(*density_);
  return options;
}

absl::StatusOr<v1::KernelPcaOptions> MethodFlags::KernelPca() const {
  auto options = SharedOptions<v1::KernelPcaOptions>();
  options.set_kernel(OptionNamed<v1::KernelKind>(kernel_));
  if (gamma_ == "median") {
    options.set_median_gamma(true);
  } else if (double gamma = 0; absl::SimpleAtod(gamma_, &gamma)) {
    options.set_gamma(gamma);
  } else if (!gamma_.empty()) {
    return AsUsageError(
        InvalidArgument("--gamma is {}; it must be a number or median", Quoted(gamma_)));
  }
  if (degree_) options.set_degree(static_cast<int32_t>(*degree_));
  if (coef0_) options.set_coef0(*coef0_);
  if (landmarks_) options.set_landmarks(*landmarks_);
  options.set_sampling(OptionNamed<v1::Sampling>(sampling_));
  return options;
}

absl::StatusOr<v1::LdaOptions> MethodFlags::Lda() const {
  v1::LdaOptions options;
  options.set_components(ParseInteger(components_).value_or(0));
  options.set_standardize(standardize_.value_or(false));
  if (shrinkage_ == "auto") {
    options.set_auto_shrinkage(true);
  } else if (double share = 0; absl::SimpleAtod(shrinkage_, &share)) {
    options.set_shrinkage(share);
  } else if (!shrinkage_.empty()) {
    return AsUsageError(
        InvalidArgument("--shrinkage is {}; it must be from 0 to 1, or auto", Quoted(shrinkage_)));
  }
  return options;
}

v1::ManifoldOptions MethodFlags::Manifold() const {
  v1::ManifoldOptions options;
  options.set_components(ParseInteger(components_).value_or(0));
  options.set_standardize(standardize_.value_or(false));
  if (landmarks_) options.set_landmarks(*landmarks_);
  if (neighbors_) options.set_neighbors(*neighbors_);
  if (perplexity_) options.set_perplexity(*perplexity_);
  if (min_dist_) options.set_min_dist(*min_dist_);
  options.set_init(OptionNamed<v1::Start>(init_));
  options.set_smacof(smacof_);
  if (iterations_) options.set_iterations(*iterations_);
  return options;
}

absl::Status MethodFlags::Fill(const std::vector<std::string>& parents, v1::JobSpec& spec) const {
  const std::string method = method_.empty() ? "pca" : method_;
  RETURN_IF_ERROR(AsUsageError(CheckUse(method)));
  spec.set_align(OptionNamed<v1::Alignment>(align_));
  if (!parents.empty()) {
    if (method != "pca" && method != "svd")
      return AsUsageError(InvalidArgument(
          "--update is for --method pca and svd; train {} on all the rows", method));
    for (const std::string& parent : parents)
      RETURN_IF_ERROR(AsUsageError(ModelRef::Parse(parent).status()));
    v1::UpdateOptions& update = *spec.mutable_update();
    update.mutable_models()->Assign(parents.begin(), parents.end());
    *update.mutable_changes() = Linear();
    update.set_method(method_);
    return absl::OkStatus();
  }
  if (method == "pca") *spec.mutable_pca() = Linear();
  if (method == "svd") *spec.mutable_svd() = Linear();
  if (method == "random-projection") *spec.mutable_random_projection() = RandomProjection();
  if (method == "kernel-pca") {
    ASSIGN_OR_RETURN(*spec.mutable_kernel_pca(), KernelPca());
  }
  if (method == "spectral-clustering") {
    ASSIGN_OR_RETURN(*spec.mutable_spectral_clustering()->mutable_kernel_pca(), KernelPca());
    if (clusters_) spec.mutable_spectral_clustering()->set_clusters(*clusters_);
  }
  if (method == "lda") {
    ASSIGN_OR_RETURN(*spec.mutable_lda(), Lda());
  }
  if (method == "lle") *spec.mutable_lle() = Manifold();
  if (method == "isomap") *spec.mutable_isomap() = Manifold();
  if (method == "mds") *spec.mutable_mds() = Manifold();
  if (method == "tsne") *spec.mutable_tsne() = Manifold();
  if (method == "umap") *spec.mutable_umap() = Manifold();
  return absl::OkStatus();
}

}  // namespace lowrank
