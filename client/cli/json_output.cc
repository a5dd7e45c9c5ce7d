#include "client/cli/json_output.h"

#include "client/cli/text_output.h"
#include "common/core/model/model_info.h"
#include "common/core/spec/enum_name.h"

namespace lowrank {
namespace {

using google::protobuf::Message;
using google::protobuf::Reflection;
using Field = google::protobuf::FieldDescriptor;

// Copies fields under their own names. A name that ends in "?" is left out if it is unset or empty.
void CopyFields(const Message& message, std::initializer_list<std::string> names, Json& json) {
  const Reflection& fields = *message.GetReflection();
  for (const std::string& name : names) {
    const Field* field = message.GetDescriptor()->FindFieldByName(name.substr(0, name.find('?')));
    const bool is_set = field->is_repeated() ? fields.FieldSize(message, field) > 0
                                             : fields.HasField(message, field);
    if (is_set || !name.ends_with('?')) json[field->name()] = ValueOf(message, field);
  }
}

void AddMethodResults(const v1::ModelInfo& info, Json& json) {
  if (info.has_kernel()) {
    json["kernel"] = info.kernel().name();
    CopyFields(info.kernel(),
               {"gamma?", "degree?", "coef0?", "sampling", "n_landmarks", "residual"}, json);
  }
  if (info.has_clustering()) CopyFields(info.clustering(), {"n_clusters", "objective"}, json);
  CopyFields(info.clustering(),
             {"affinity?", "n_landmarks?", "neighbors?", "n_connected_components?"}, json);
  if (!info.clustering().sizes().empty()) json["cluster_sizes"] = info.clustering().sizes();
  if (info.has_lda()) CopyFields(info.lda(), {"n_classes", "shrinkage", "classes?"}, json);
  if (!info.lda().classes().empty()) json["class_sizes"] = info.lda().sizes();
  if (info.has_manifold()) {
    json["n_placed"] = info.n_samples() - info.manifold().n_fitted();
    json.update(FieldsOf(info.manifold()));
  }
  json.update(ExtraFieldsOf(info));
  // The first feature's index is 0, which FieldsOf leaves out.
  for (int at = 0; at < info.categorical_size(); ++at)
    json["categorical"][at]["feature"] = info.categorical(at).feature();
}

}  // namespace

void v1::to_json(Json& json, const ModelInfo& info) {
  json = {{"model", info.name()}, {"version", info.version()}};
  json["created"] = UtcTime(info.create_time_unix_ms());
  CopyFields(info, {"job_id", "method", "mode?"}, json);
  if (info.options().pca().precision() == PRECISION_FAST) json["precision"] = "fast";
  CopyFields(info, {"sketch?", "distribution?", "density?", "index_base?"}, json);
  CopyFields(info, {"n_samples", "n_features", "n_components"}, json);
  AddMethodResults(info, json);
  CopyFields(info, {"passes", "converged", "error_estimate?", "bytes_sent"}, json);
  CopyFields(info, {"centered", "standardized", "whitened", "normalized"}, json);
  CopyFields(info, {"aliases", "approximate"}, json);
  json["tags"] = std::map<std::string, std::string>(info.tags().begin(), info.tags().end());
  json["n_files"] = info.n_files();
  if (info.has_options()) json["seed"] = info.options().seed();
  CopyFields(info, {"options?", "lineage"}, json);
  if (info.has_alignment())
    CopyFields(info.alignment(), {"kind", "to", "cosines?"}, json["alignment"]);
  CopyFields(info, {"warnings", "notes"}, json);
  if (info.has_missing()) {
    json["missing"] = info.missing().policy();
    CopyFields(info.missing(), {"values_filled", "rows_dropped", "iterations?"}, json);
  }
  CopyFields(info, {"total_weight?", "feature_names?"}, json);
  if (!info.has_spectrum()) return;
  CopyFields(info.spectrum(), {"explained_variance", "explained_variance_ratio"}, json);
  CopyFields(info.spectrum(), {"singular_values", "noise_variance", "next_variances?"}, json);
}

void v1::to_json(Json& json, const GetModelResponse& details) {
  json = details.info();
  for (const TrainingFile& file : details.files()) {
    Json& entry = json["files"].emplace_back();
    CopyFields(file, {"path", "size"}, entry);
    entry["fingerprint"] = fmt::format("{:016x}", file.fingerprint());
    CopyFields(file, {"array?", "holders?"}, entry);
  }
  for (const Loadings& loadings : details.loadings()) {
    Json& entries = json["loadings"].emplace_back(Json::array());
    for (int i = 0; i < std::min(loadings.columns_size(), loadings.values_size()); ++i) {
      entries.push_back({{"feature", DecomposedColumnName(details.info(), loadings.columns(i))},
                         {"column", loadings.columns(i) + 1},
                         {"value", loadings.values(i)}});
    }
  }
}

void v1::to_json(Json& json, const ModelEvent& event) {
  json = {{"id", event.id()}, {"time", UtcTime(event.time_unix_ms())}, {"model", event.name()}};
  CopyFields(event, {"kind", "version", "alias?", "previous_version?", "caller"}, json);
}

void v1::to_json(Json& json, const Job& job) {
  json = {{"id", job.id()}, {"state", OptionName(job.state())}};
  CopyFields(job.spec(), {"model", "data"}, json);
  if (job.spec().has_project()) json["output"] = job.spec().project().output_dir();
  json["submitted"] = UtcTime(job.submit_time_unix_ms());
  if (job.end_time_unix_ms() != 0) json["ended"] = UtcTime(job.end_time_unix_ms());
  if (job.has_progress()) {
    Json& progress = json["progress"];
    CopyFields(job.progress(), {"activity", "round", "rows", "bytes_read", "bytes_total"},
               progress);
    CopyFields(job.progress(), {"seconds", "steps_done", "steps_total"}, progress);
  }
  if (!job.error().empty()) json["error"] = job.error();
  if (job.has_result()) json["result"] = job.result();
}

void v1::to_json(Json& json, const WorkerInfo& worker) {
  CopyFields(worker, {"name", "group", "absent", "address", "threads", "memory_bytes"}, json);
  CopyFields(worker, {"kernels", "data_dir"}, json);
  json["joined"] = UtcTime(worker.join_time_unix_ms());
}

void to_json(Json& json, const WrittenFile& file) {
  json = {{"model", file.model}, {"version", file.version}, {"output", file.path},
          {"rows", file.rows},   {"columns", file.columns}, {"notes", file.notes}};
  if (file.int8_scale > 0) json["int8_scale"] = file.int8_scale;
  if (file.limits) json.update({{"t2_limit", file.limits->t2()}, {"q_limit", file.limits->q()}});
}

void PrintJson(const Json& json) {
  Print(json.dump(2, ' ', false, Json::error_handler_t::replace) + "\n");
}

}  // namespace lowrank
