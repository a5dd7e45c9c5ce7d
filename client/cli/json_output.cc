#include "client/cli/json_output.h"

#include <google/protobuf/reflection.h>
#include <nlohmann/json.hpp>

#include "client/cli/text_output.h"
#include "common/core/model/model_info.h"
#include "common/core/spec/enum_name.h"

namespace lowrank {
namespace {

using Json = nlohmann::ordered_json;

template <typename Repeated>
Json Array(const Repeated& values) {
  Json array = Json::array();
  for (const auto& value : values) array.push_back(value);
  return array;
}

Json FieldsOf(const google::protobuf::Message& message);

// Options hold only these types, and only strings are repeated.
Json ValueOf(const google::protobuf::Message& message,
             const google::protobuf::FieldDescriptor* field) {
  using Field = google::protobuf::FieldDescriptor;
  const google::protobuf::Reflection& fields = *message.GetReflection();
  if (field->is_repeated()) return Array(fields.GetRepeatedFieldRef<std::string>(message, field));
  switch (field->cpp_type()) {
    case Field::CPPTYPE_MESSAGE:
      return FieldsOf(fields.GetMessage(message, field));
    case Field::CPPTYPE_ENUM: {
      const std::string& name = fields.GetEnum(message, field)->name();
      return absl::AsciiStrToLower(name.substr(name.rfind('_') + 1));
    }
    case Field::CPPTYPE_STRING:
      return fields.GetString(message, field);
    case Field::CPPTYPE_BOOL:
      return fields.GetBool(message, field);
    case Field::CPPTYPE_DOUBLE:
      return fields.GetDouble(message, field);
    case Field::CPPTYPE_INT32:
      return fields.GetInt32(message, field);
    case Field::CPPTYPE_INT64:
      return fields.GetInt64(message, field);
    case Field::CPPTYPE_UINT64:
      return fields.GetUInt64(message, field);
    default:
      return nullptr;
  }
}

// Protobuf's own JSON would make strings of the integers.
Json FieldsOf(const google::protobuf::Message& message) {
  std::vector<const google::protobuf::FieldDescriptor*> fields;
  message.GetReflection()->ListFields(message, &fields);
  Json json = Json::object();
  for (const auto* field : fields) json[field->name()] = ValueOf(message, field);
  return json;
}

void AddLineage(const v1::ModelInfo& info, Json& json) {
  json["aliases"] = Array(info.aliases());
  json["approximate"] = info.approximate();
  json["n_files"] = info.n_files();
  if (info.has_options()) {
    json["seed"] = info.options().seed();
    json["options"] = FieldsOf(info.options());
  }
  json["lineage"] = FieldsOf(info.lineage());
  if (!info.has_alignment()) return;
  const v1::AlignmentInfo& alignment = info.alignment();
  json["alignment"] = {{"kind", OptionName(alignment.kind())}, {"to", alignment.to()}};
  if (!alignment.cosines().empty()) json["alignment"]["cosines"] = Array(alignment.cosines());
}

void AddKernel(const v1::KernelInfo& kernel, Json& json) {
  json["kernel"] = kernel.name();
  if (kernel.has_gamma()) json["gamma"] = kernel.gamma();
  if (kernel.has_degree()) json["degree"] = kernel.degree();
  if (kernel.has_coef0()) json["coef0"] = kernel.coef0();
  json["sampling"] = kernel.sampling();
  json["n_landmarks"] = kernel.n_landmarks();
  json["residual"] = kernel.residual();
}

void AddClustering(const v1::ClusteringInfo& clustering, Json& json) {
  json["n_clusters"] = clustering.n_clusters();
  json["objective"] = clustering.objective();
  if (!clustering.sizes().empty()) json["cluster_sizes"] = Array(clustering.sizes());
}

void AddLda(const v1::LdaInfo& lda, Json& json) {
  json["n_classes"] = lda.n_classes();
  json["shrinkage"] = lda.shrinkage();
  if (lda.classes().empty()) return;
  json["classes"] = Array(lda.classes());
  json["class_sizes"] = Array(lda.sizes());
}

Json ToJson(const v1::ModelInfo& info) {
  Json json;
  json["model"] = info.name();
  json["version"] = info.version();
  json["created"] = UtcTime(info.create_time_unix_ms());
  json["job_id"] = info.job_id();
  json["method"] = info.method();
  if (!info.mode().empty()) json["mode"] = info.mode();
  if (info.options().pca().precision() == v1::PRECISION_FAST) json["precision"] = "fast";
  if (!info.sketch().empty()) json["sketch"] = info.sketch();
  if (!info.distribution().empty()) json["distribution"] = info.distribution();
  if (info.has_density()) json["density"] = info.density();
  if (info.has_index_base()) json["index_base"] = info.index_base();
  json["n_samples"] = info.n_samples();
  json["n_features"] = info.n_features();
  json["n_components"] = info.n_components();
  if (info.has_kernel()) AddKernel(info.kernel(), json);
  if (info.has_clustering()) AddClustering(info.clustering(), json);
  if (info.has_lda()) AddLda(info.lda(), json);
  if (info.has_manifold()) {
    json["n_placed"] = info.n_samples() - info.manifold().n_fitted();
    json.update(FieldsOf(info.manifold()));
  }
  json["passes"] = info.passes();
  json["converged"] = info.converged();
  if (info.has_error_estimate()) json["error_estimate"] = info.error_estimate();
  json["bytes_sent"] = info.bytes_sent();
  json["centered"] = info.centered();
  json["standardized"] = info.standardized();
  json["whitened"] = info.whitened();
  AddLineage(info, json);
  json["warnings"] = Array(info.warnings());
  json["notes"] = Array(info.notes());
  if (info.has_missing()) {
    json["missing"] = info.missing().policy();
    json["values_filled"] = info.missing().values_filled();
    json["rows_dropped"] = info.missing().rows_dropped();
  }
  if (info.has_total_weight()) json["total_weight"] = info.total_weight();
  if (!info.feature_names().empty()) json["feature_names"] = Array(info.feature_names());
  if (info.has_spectrum()) {
    json["explained_variance"] = Array(info.spectrum().explained_variance());
    json["explained_variance_ratio"] = Array(info.spectrum().explained_variance_ratio());
    json["singular_values"] = Array(info.spectrum().singular_values());
    json["noise_variance"] = info.spectrum().noise_variance();
  }
  return json;
}

Json ToJson(const v1::GetModelResponse& details) {
  Json json = ToJson(details.info());
  for (const v1::TrainingFile& file : details.files()) {
    Json& entry = json["files"].emplace_back(
        Json{{"path", file.path()},
             {"size", file.size()},
             {"fingerprint", fmt::format("{:016x}", file.fingerprint())}});
    if (!file.array().empty()) entry["array"] = file.array();
    if (!file.holders().empty()) entry["holders"] = Array(file.holders());
  }
  for (const v1::Loadings& loadings : details.loadings()) {
    Json& entries = json["loadings"].emplace_back(Json::array());
    for (int i = 0; i < std::min(loadings.columns_size(), loadings.values_size()); ++i) {
      entries.push_back({{"feature", DecomposedColumnName(details.info(), loadings.columns(i))},
                         {"column", loadings.columns(i) + 1},
                         {"value", loadings.values(i)}});
    }
  }
  return json;
}

Json ToJson(const ComparedModels& compared) {
  const auto side = [](const v1::ModelInfo& info, double total_variance) -> Json {
    return {{"model", info.name()},
            {"version", info.version()},
            {"n_samples", info.n_samples()},
            {"total_variance", total_variance},
            {"explained_variance", Array(info.spectrum().explained_variance())}};
  };
  const ModelDiff& diff = compared.diff;
  Json json;
  json["first"] = side(compared.first, diff.first_total_variance);
  json["second"] = side(compared.second, diff.second_total_variance);
  json["principal_angles"] = Array(diff.principal_angles);
  json["axis_angles"] = Array(diff.axis_angles);
  json["mean_shift"] = diff.mean_shift.norm();
  json["relative_mean_shift"] = diff.relative_mean_shift;
  json["variance_change"] = Array(diff.variance_change);
  return json;
}

Json ToJson(const MovedAlias& moved) {
  const auto or_null = [](int64_t version) { return version == 0 ? Json() : Json(version); };
  return {{"model", moved.model},
          {"alias", moved.alias},
          {"version", or_null(moved.version)},
          {"previous_version", or_null(moved.previous_version)}};
}

Json ToJson(const PrunedModel& pruned) {
  return {{"model", pruned.model},
          {"deleted", Array(pruned.versions.deleted())},
          {"aliased", Array(pruned.versions.aliased())},
          {"dry_run", pruned.dry_run}};
}

Json ToJson(const v1::JobProgress& progress) {
  Json json;
  json["activity"] = progress.activity();
  json["round"] = progress.round();
  json["rows"] = progress.rows();
  json["bytes_read"] = progress.bytes_read();
  json["bytes_total"] = progress.bytes_total();
  json["seconds"] = progress.seconds();
  json["steps_done"] = progress.steps_done();
  json["steps_total"] = progress.steps_total();
  return json;
}

Json ToJson(const v1::Job& job) {
  Json json;
  json["id"] = job.id();
  json["state"] = OptionName(job.state());
  json["model"] = job.spec().model();
  json["data"] = Array(job.spec().data());
  if (job.spec().has_project()) json["output"] = job.spec().project().output_dir();
  json["submitted"] = UtcTime(job.submit_time_unix_ms());
  if (job.end_time_unix_ms() != 0) json["ended"] = UtcTime(job.end_time_unix_ms());
  if (job.has_progress()) json["progress"] = ToJson(job.progress());
  if (!job.error().empty()) json["error"] = job.error();
  if (job.has_result()) json["result"] = ToJson(job.result());
  return json;
}

Json ToJson(const v1::WorkerInfo& worker) {
  Json json;
  json["name"] = worker.name();
  json["group"] = worker.group();
  json["absent"] = worker.absent();
  json["address"] = worker.address();
  json["threads"] = worker.threads();
  json["memory_bytes"] = worker.memory_bytes();
  json["kernels"] = worker.kernels();
  json["data_dir"] = worker.data_dir();
  json["joined"] = UtcTime(worker.join_time_unix_ms());
  return json;
}

Json ToJson(const WrittenFile& file) {
  Json json;
  json["model"] = file.model;
  json["version"] = file.version;
  json["output"] = file.path;
  json["rows"] = file.rows;
  json["columns"] = file.columns;
  json["notes"] = file.notes;
  return json;
}

Json ToJson(const WrittenBackup& backup) {
  return {{"output", backup.path}, {"damaged", backup.damage}};
}

template <typename T>
Json ToJson(const std::vector<T>& items) {
  Json array = Json::array();
  for (const T& item : items) array.push_back(ToJson(item));
  return array;
}

}  // namespace

std::string OneLineJson(const google::protobuf::Message& message) {
  return FieldsOf(message).dump(-1, ' ', false, Json::error_handler_t::replace);
}

template <typename T>
void PrintJson(const T& value) {
  Print(ToJson(value).dump(2, ' ', false, Json::error_handler_t::replace) + "\n");
}
template void PrintJson(const v1::ModelInfo&);
template void PrintJson(const v1::GetModelResponse&);
template void PrintJson(const ComparedModels&);
template void PrintJson(const MovedAlias&);
template void PrintJson(const PrunedModel&);
template void PrintJson(const v1::Job&);
template void PrintJson(const WrittenFile&);
template void PrintJson(const WrittenBackup&);
template void PrintJson(const std::vector<v1::ModelInfo>&);
template void PrintJson(const std::vector<v1::Job>&);
template void PrintJson(const std::vector<v1::WorkerInfo>&);

}  // namespace lowrank
