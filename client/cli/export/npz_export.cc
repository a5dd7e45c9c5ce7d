#include <bit>
#include <deque>
#include <vector>

#include "client/cli/export/model_export.h"
#include "client/cli/text_output.h"
#include "common/base/text.h"
#include "common/core/data/stack.h"
#include "common/core/data/tensor.h"
#include "common/core/engine/chain.h"
#include "common/core/engine/preprocessing_stages.h"
#include "common/core/linalg/matrix_tensor.h"
#include "common/core/methods/linear_form.h"
#include "common/core/model/model_check.h"
#include "common/core/model/model_info.h"
#include "common/io/compression/zip_archive.h"
#include "common/io/formats/array/array_header.h"
#include "common/io/storage/s3_files.h"

namespace lowrank {
namespace {

// Of valid UTF-8, as a proto's strings are.
std::u32string CodePoints(std::string_view text) {
  std::u32string points;
  for (const char c : text) {
    const auto byte = static_cast<uint8_t>(c);
    const int ones = std::countl_one(byte);
    if (ones != 1 || points.empty()) points.push_back(0);
    points.back() = points.back() << 6 | (byte & 0x7FU >> ones);
  }
  return points;
}

// The arrays of a .npz file. They point into the model, or into what is kept here.
class Arrays {
 public:
  void Add(const char* name, const v1::Tensor& tensor) {
    AddEntry(name, static_cast<DType>(tensor.dtype()),
             {tensor.shape().begin(), tensor.shape().end()}, tensor.data().data());
  }
  void Keep(const char* name, v1::Tensor tensor) {
    Add(name, kept_.emplace_back(std::move(tensor)));
  }
  void KeepNumber(const char* name, double value) {
    Keep(name, EncodeTensor(DType::kFloat64, {}, &value));
  }
  template <typename Doubles>
  void AddList(const char* name, const Doubles& values) {
    AddEntry(name, DType::kFloat64, {values.size()}, values.data());
  }
  void AddMatrix(const char* name, const Matrix& matrix) {
    AddEntry(name, DType::kFloat64, {matrix.rows(), matrix.cols()}, matrix.data());
  }

  // NumPy pads each string to the longest, in UTF-32.
  template <typename Strings>
  void KeepTexts(const std::string& name, const Strings& texts) {
    size_t width = 1;
    for (const std::string& text : texts) width = std::max(width, CodePoints(text).size());
    std::u32string& all = texts_.emplace_back();
    for (const std::string& text : texts) {
      all += CodePoints(text);
      all.resize(all.size() + width - CodePoints(text).size());
    }
    entries_.push_back(
        {name + ".npy",
         MakeNpyHeader(fmt::format("<U{}", width), {std::ssize(texts)}),
         {reinterpret_cast<const char*>(all.data()), all.size() * sizeof(char32_t)}});
  }

  absl::Status Write(const std::string& path) const {
    ASSIGN_OR_RETURN(const auto out, LocalAndS3Files()->Create(path));
    if (out->is_sequential())
      return InvalidArgument(
          "a zip archive is not written in order, as S3 needs; write it to a local file");
    RETURN_IF_ERROR(WriteZip(entries_, *out));
    return out->Commit(Durability::kCached);
  }

 private:
  // The values are in C order. An empty shape is a single number.
  void AddEntry(const std::string& name, DType dtype, const std::vector<int64_t>& shape,
                const void* values) {
    size_t bytes = SizeOf(dtype);
    for (const int64_t size : shape) bytes *= size;
    entries_.push_back(
        {name + ".npy", MakeNpyHeader(dtype, shape), {static_cast<const char*>(values), bytes}});
  }

  std::vector<ZipEntry> entries_;
  std::deque<v1::Tensor> kept_;
  std::deque<std::u32string> texts_;
};

void AddLinear(const LinearForm& form, Arrays& arrays) {
  arrays.AddMatrix("components", form.components);
  arrays.AddList("mean", form.mean);
  arrays.AddList("scale", form.scale);
  arrays.AddList("gain", form.gain);
  arrays.AddList("offset", form.offset);
  if (form.columns.empty()) return;
  arrays.Keep("columns", EncodeColumns(form.columns));
  PrintWarning(Diagnose("the arrays hold only the {} in \"columns\"; no other occurred in training",
                        Counted(std::ssize(form.columns), "column")));
}

void AddFrame(const v1::Frame& frame, Arrays& arrays) {
  const int64_t size = frame.sparse() ? std::ssize(frame.columns().data()) / 8 : frame.width();
  const auto values_or = [&](const v1::Tensor& tensor, double unset) {
    return DecodeVectorOr("", tensor, size, unset).value();
  };
  const Vector scale = values_or(frame.scale(), 1);
  arrays.Keep("mean", EncodeVector(values_or(frame.shift(), 0) +
                                   values_or(frame.offset(), 0).cwiseProduct(scale)));
  arrays.Keep("scale", EncodeVector(scale));
  if (frame.sparse())
    arrays.Keep("columns", frame.has_columns() ? frame.columns() : EncodeColumns({}));
}

// Here and below, the stages have been checked.
void AddLandmarks(const v1::Rows& landmarks, Arrays& arrays) {
  Batch storage, widened;
  const v1::Rows rows = EncodeRows(AsFloat64(DecodeRows(landmarks, storage).value(), widened));
  if (rows.has_dense()) {
    arrays.Keep("landmarks", rows.dense());
  } else {
    arrays.Keep("landmarks_data", rows.csr().data());
    arrays.Keep("landmarks_indices", rows.csr().indices());
    arrays.Keep("landmarks_indptr", rows.csr().indptr());
  }
}

void AddKernelStages(const v1::Model& model, Arrays& arrays) {
  const v1::KernelStage& stage = model.stages(0).kernel();
  AddFrame(stage.kernel().frame(), arrays);
  const v1::KernelInfo& kernel = model.info().kernel();
  if (kernel.has_gamma()) arrays.KeepNumber("gamma", kernel.gamma());
  if (kernel.has_degree()) arrays.KeepNumber("degree", kernel.degree());
  if (kernel.has_coef0()) arrays.KeepNumber("coef0", kernel.coef0());

  AddLandmarks(stage.landmarks(), arrays);
  arrays.Add("coefficients", stage.coefficients());
  arrays.Add("offset", stage.offset());
  if (model.stages_size() > 1) arrays.Add("centroids", model.stages(1).centroid().centroids());
}

void AddGraphStages(const v1::Model& model, Arrays& arrays) {
  const v1::LandmarkGraphStage& stage = model.stages(model.base_stages()).landmark_graph();
  AddFrame(stage.frame(), arrays);
  AddLandmarks(stage.landmarks(), arrays);
  const int64_t neighbors = stage.neighbors();
  arrays.Keep("neighbors", EncodeTensor(DType::kInt64, {}, &neighbors));
  arrays.Add("coordinates", stage.coordinates());
  arrays.Add("centroids", model.stages().rbegin()->centroid().centroids());
}

// `stored` are those of the model's own first stage. Any further stages only turn them.
absl::Status AddPositions(const v1::Tensor& stored, const v1::Model& model, const Chain& chain,
                          Arrays& arrays) {
  Batch storage;
  ASSIGN_OR_RETURN(const BatchView positions,
                   chain.Part(model.base_stages() + 1, model.stages_size())
                       .Apply(ViewTensor(stored).value(), storage));
  arrays.Keep("positions", EncodeRows(positions).dense());
  return absl::OkStatus();
}

// The other arrays are then for the rows as these steps leave them.
void AddPreprocessing(const Chain::StageProtos& stages, const v1::ModelInfo& info, Arrays& arrays) {
  std::vector<std::string> steps(info.preprocess().begin(), info.preprocess().end());
  if (!info.categorical().empty()) steps.insert(steps.begin(), "categorical");
  if (!info.categorical().empty() && info.standardized()) steps.emplace_back("standardize");
  arrays.KeepTexts("preprocess", steps);
  bool has_idf = std::ranges::count(steps, "tfidf") > 0;
  for (const v1::Stage& stage : stages) {
    if (stage.has_select()) arrays.Keep("top_columns", stage.select().columns());
    if (!stage.has_column_scale() || stage.column_scale().width() > kMaxFeatures) continue;
    arrays.Keep(std::exchange(has_idf, false) ? "idf" : "factors",
                EncodeVector(FactorsOf(stage.column_scale())));
  }
}

bool IsLandmarkGraphModel(const v1::Model& model) {
  const int first = model.base_stages();
  return model.stages_size() == first + 2 && model.stages(first).has_landmark_graph() &&
         model.stages(first + 1).has_centroid();
}

bool IsKernelModel(const v1::Model& model) {
  const auto& stages = model.stages();
  return (stages.size() == 1 || (stages.size() == 2 && stages[1].has_centroid())) &&
         stages[0].has_kernel();
}

}  // namespace

absl::Status WriteModelNpz(v1::Model model, const std::string& path) {
  const v1::ModelInfo& info = model.info();
  RETURN_IF_ERROR(At(VersionName(info), CheckModel(model)));
  if (info.normalized()) model.mutable_stages()->RemoveLast();
  Arrays arrays;
  ASSIGN_OR_RETURN(const Chain::StageProtos preprocessing, info.lineage().after().empty()
                                                               ? SplitOffPreprocessing(model)
                                                               : Chain::StageProtos());
  if (!preprocessing.empty()) AddPreprocessing(preprocessing, info, arrays);
  if (!info.feature_names().empty() || !info.categorical().empty()) {
    std::vector<std::string> names(info.n_features());
    for (int64_t j = 0; j < info.n_features(); ++j)
      names[j] = (preprocessing.empty() ? FeatureName : DecomposedColumnName)(info, j);
    arrays.KeepTexts("feature_names", names);
  }
  ASSIGN_OR_RETURN(const Chain chain, Chain::FromModel(model, ExecutionContext()));
  if (info.normalized()) arrays.KeepNumber("normalized", 1);
  LinearForm form;
  const v1::Stage& own = model.stages(model.base_stages());
  if (IsKernelModel(model)) {
    AddKernelStages(model, arrays);
  } else if (IsLandmarkGraphModel(model)) {
    AddGraphStages(model, arrays);
  } else if (own.has_manifold()) {
    AddFrame(own.manifold().frame(), arrays);
    AddLandmarks(own.manifold().landmarks(), arrays);
    RETURN_IF_ERROR(AddPositions(own.manifold().positions(), model, chain, arrays));
  } else if (own.has_distances()) {
    arrays.Add("mean_squares", own.distances().mean_squares());
    RETURN_IF_ERROR(AddPositions(own.distances().positions(), model, chain, arrays));
  } else {
    ASSIGN_OR_RETURN(form, At(VersionName(info), LinearFormOf(model)));
    AddLinear(form, arrays);
  }
  if (model.has_class_means()) arrays.Add("class_means", model.class_means());
  const int64_t n_samples = info.n_samples();
  arrays.Keep("n_samples", EncodeTensor(DType::kInt64, {}, &n_samples));
  if (info.has_spectrum()) {
    arrays.AddList("explained_variance", info.spectrum().explained_variance());
    arrays.AddList("explained_variance_ratio", info.spectrum().explained_variance_ratio());
    arrays.AddList("singular_values", info.spectrum().singular_values());
    arrays.KeepNumber("noise_variance", info.spectrum().noise_variance());
  }
  return At(path, arrays.Write(path));
}

}  // namespace lowrank
