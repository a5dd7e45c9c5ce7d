// The option schema: what the annotations in spec.proto and input.proto say about each option.
#pragma once

#include <string>
#include <vector>

#include <google/protobuf/message.h>

#include "lowrank/v1/options.pb.h"
#include "lowrank/v1/spec.pb.h"

namespace lowrank {

// In the schema's order. The first is the default.
std::vector<std::string> MethodNames();

// The name of the spec's method: "kernel-pca" for its field kernel_pca.
std::string MethodName(const v1::JobSpec& spec);

// A spec of that method with no options set. False if there is no such method.
bool SelectMethod(const std::string& name, v1::JobSpec& spec);

// An annotated field of one message.
struct OptionField {
  // A bool that is set by naming it, and takes no value.
  bool is_switch() const;
  // The words that it accepts, beside any number or text.
  std::vector<std::string> Words() const;
  // Whether it accepts only those.
  bool is_choice() const;

  google::protobuf::Message* message;
  const google::protobuf::FieldDescriptor* field;
  v1::Option option;  // With its name and group filled in, and the method's overrides applied.
  bool applies;       // Whether the method takes it.
};

// The options of `message` and of the messages in it, for that method. Of a oneof, only the member
// that is set is entered. It creates the nested messages, into which the result points.
std::vector<OptionField> OptionFieldsOf(google::protobuf::Message& message,
                                        const std::string& method);

// An option as a front end lists it, over all methods.
struct OptionInfo {
  v1::Option option;                 // Its default_help describes the default for every method.
  std::vector<std::string> choices;  // Empty if it takes other values too.
  bool is_switch;
  bool has_presence;  // Then a switch has a negative form, since false differs from unset.
  bool is_repeated;
  enum class Scope { kMethod, kInput, kJob } scope;
};

// Every option once, with "method" first.
const std::vector<OptionInfo>& AllOptions();

}  // namespace lowrank
