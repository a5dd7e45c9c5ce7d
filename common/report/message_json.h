// Any message as JSON, by reflection.
#pragma once

#include <string>

#include <nlohmann/json.hpp>

#include "lowrank/v1/model.pb.h"

namespace lowrank {

using Json = nlohmann::ordered_json;

Json ValueOf(const google::protobuf::Message& message,
             const google::protobuf::FieldDescriptor* field);

// The fields that are set, under their own names. Protobuf's JSON would quote the integers.
Json FieldsOf(const google::protobuf::Message& message);

// The fields numbered above `last_known` that are set, with messages flattened. By default these
// are the fields of ModelInfo that have no layout of their own, such as a new method's results.
Json ExtraFieldsOf(const google::protobuf::Message& info,
                   int last_known = v1::ModelInfo::kDiagnosticsFieldNumber);

std::string OneLine(const Json& json);

}  // namespace lowrank
