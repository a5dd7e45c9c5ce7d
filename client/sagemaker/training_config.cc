#include "client/sagemaker/training_config.h"

#include <algorithm>

#include <nlohmann/json.hpp>

#include "client/sagemaker/commands.h"
#include "common/base/text.h"
#include "common/io/formats/media_type.h"
#include "common/io/formats/row_reader.h"
#include "common/service/log/log.h"

namespace lowrank {
namespace {

using nlohmann::json;

// Calls read(object) with a file's content, and puts its path before any error.
template <typename Read>
absl::Status WithConfigFile(const std::string& root, const char* name, Read read) {
  const std::string path = fmt::format("{}/input/config/{}", root, name);
  ASSIGN_OR_RETURN(const std::string text, At(path, ReadSmallFile(path)));
  const json content = json::parse(text, nullptr, /*allow_exceptions=*/false);
  return At(path,
            content.is_object() ? read(content) : InvalidArgument("it must be one JSON object"));
}

std::string TextOf(const json& value) {
  if (value.is_structured()) return value.type_name();
  return value.is_string() ? value.get<std::string>() : value.dump();
}

// Empty if it is absent.
std::string MemberOf(const json& object, const char* name) {
  const auto found = object.find(name);
  return found == object.end() || found->is_null() ? "" : TextOf(*found);
}

absl::Status ReadHosts(const json& resources, TrainingConfig& config) {
  config.current_host = MemberOf(resources, "current_host");
  if (const auto hosts = resources.find("hosts"); hosts != resources.end())
    std::ranges::transform(*hosts, std::back_inserter(config.hosts), TextOf);
  std::ranges::sort(config.hosts);
  if (std::ranges::count(config.hosts, config.current_host) == 1 &&
      std::ranges::adjacent_find(config.hosts) == config.hosts.end())
    return absl::OkStatus();
  return InvalidArgument("hosts must list each host once, and current_host must be one of them");
}

// SageMaker takes the first column for a label unless it is told otherwise, which people forget.
// Here the width of a file decides.
int64_t FindLabelSize(const DataDirectory& data, const std::string& channel,
                      const v1::InputOptions& csv, int64_t features) {
  for (const std::string& path : data.Match(channel).value_or(std::vector<std::string>())) {
    const absl::StatusOr<InputFile> file = data.Open(path);
    const OpenedReader reader = file.ok() ? OpenRows(*file, {.options = csv}) : file.status();
    if (!reader.ok() || (*reader)->shape().features == 0) continue;
    if ((*reader)->shape().features - 1 != features) return 0;
    LogWarning(
        fmt::format("{} has one column more than feature_dim, so its first is taken for a label; "
                    "state text/csv;label_size=1",
                    path));
    return 1;
  }
  return 0;
}

absl::StatusOr<Channel> ReadChannel(const std::string& name, const json& settings,
                                    const DataDirectory& data, int64_t features) {
  if (MemberOf(settings, "TrainingInputMode") == "Pipe")
    return InvalidArgument("TrainingInputMode is Pipe; use FastFile, which also streams, or File");
  Channel channel{.input = {},
                  .is_sharded = MemberOf(settings, "S3DistributionType") == "ShardedByS3Key"};
  ASSIGN_OR_RETURN(MediaType type, MediaType::Parse(MemberOf(settings, "ContentType")));
  if (type.name == kCsvType && !type.label_size)
    type.label_size = FindLabelSize(data, name, *type.ToInputOptions(), features);
  if (!type.name.empty()) {
    const std::optional<v1::InputOptions> input = type.ToInputOptions();
    if (!input)
      return InvalidArgument(
          "ContentType is {}; give one of {}, or none to have the format recognised",
          Quoted(type.name), ReadableMediaTypes());
    channel.input = *input;
  }
  channel.input.set_features(features);
  return channel;
}

absl::Status ReadChannels(const json& channels, const DataDirectory& data, TrainingConfig& config) {
  if (!channels.contains("train"))
    return InvalidArgument("there is no channel named train; add it");
  const int64_t features = config.spec.input().features();
  for (const auto& [name, settings] : channels.items()) {
    if (name != "train" && name != "test")
      return InvalidArgument("the channel {} is unknown; the channels are train and test",
                             Quoted(name));
    ASSIGN_OR_RETURN(const Channel channel, At(name, ReadChannel(name, settings, data, features)));
    if (name == "test") config.test = channel;
    if (name == "train") *config.spec.mutable_input() = channel.input;
  }
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<TrainingConfig> ReadTrainingConfig(const std::string& root,
                                                  const DataDirectory& data) {
  TrainingConfig config;
  RETURN_IF_ERROR(
      WithConfigFile(root, "hyperparameters.json", [&](const json& given) -> absl::Status {
        std::map<std::string, std::string> values;
        for (const auto& [name, value] : given.items()) values[name] = TextOf(value);
        ASSIGN_OR_RETURN(config.spec, SpecOfHyperparameters(std::move(values)));
        return absl::OkStatus();
      }));
  RETURN_IF_ERROR(WithConfigFile(root, "resourceconfig.json", [&](const json& resources) {
    return ReadHosts(resources, config);
  }));
  RETURN_IF_ERROR(WithConfigFile(root, "inputdataconfig.json", [&](const json& channels) {
    return ReadChannels(channels, data, config);
  }));
  config.spec.set_model(kSageMakerModel);
  config.spec.add_data("train");
  config.spec.set_min_workers(static_cast<int32_t>(config.hosts.size()));
  return config;
}

}  // namespace lowrank
