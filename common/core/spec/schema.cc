#include "common/core/spec/schema.h"

#include <algorithm>
#include <map>
#include <utility>

#include <absl/strings/str_join.h>
#include <absl/strings/str_replace.h>

#include "common/core/spec/enum_name.h"

namespace lowrank {
namespace {

using google::protobuf::FieldDescriptor;
using google::protobuf::Message;

std::string NameOfMethod(const FieldDescriptor* field) {
  return absl::StrReplaceAll(std::string(field->name()), {{"_", "-"}});
}

std::vector<const FieldDescriptor*> MethodFields() {
  const auto* oneof = v1::JobSpec::descriptor()->FindOneofByName("method");
  std::vector<const FieldDescriptor*> fields;
  for (int i = 0; i < oneof->field_count(); ++i) {
    if (oneof->field(i)->options().HasExtension(v1::method_title))
      fields.push_back(oneof->field(i));
  }
  return fields;
}

bool IsFor(const std::string& method, const v1::Option& option) {
  return option.methods().empty() || std::ranges::count(option.methods(), method) > 0;
}

void CollectFields(Message& message, const std::string& method, std::string group,
                   std::vector<OptionField>& fields) {
  const auto& reflection = *message.GetReflection();
  for (int i = 0; i < message.GetDescriptor()->field_count(); ++i) {
    const FieldDescriptor* field = message.GetDescriptor()->field(i);
    if (field->options().HasExtension(v1::option)) {
      const v1::Option& declared = field->options().GetExtension(v1::option);
      v1::Option option = declared;
      for (const v1::Option& changes : declared.overrides()) {
        if (IsFor(method, changes)) option.MergeFrom(changes);
      }
      if (option.name().empty()) option.set_name(field->name());
      if (!option.group().empty()) group = option.group();
      option.set_group(group);
      fields.push_back({&message, field, std::move(option), IsFor(method, declared)});
    } else if (field->message_type() != nullptr && !field->is_repeated() &&
               (field->containing_oneof() == nullptr || reflection.HasField(message, field))) {
      const std::string& title = field->options().GetExtension(v1::method_title);
      CollectFields(*reflection.MutableMessage(&message, field), method,
                    title.empty() ? group : title, fields);
    }
  }
}

// The methods that have each default, in the order in which those first occur.
using Defaults = std::vector<std::pair<std::string, std::vector<std::string>>>;

void AddDefault(const v1::Option& option, const std::string& method, Defaults& defaults) {
  const std::string& text =
      option.default_help().empty() ? option.default_() : option.default_help();
  if (text.empty()) return;
  auto same = std::ranges::find(defaults, text, &Defaults::value_type::first);
  if (same == defaults.end()) same = defaults.insert(same, {text, {}});
  same->second.push_back(method);
}

// "10; for umap: 15"
std::string Describe(const Defaults& defaults) {
  std::string text;
  for (const auto& [value, methods] : defaults)
    text += text.empty() ? value : "; for " + absl::StrJoin(methods, ", ") + ": " + value;
  return text;
}

OptionInfo::Scope ScopeOf(const google::protobuf::Descriptor* message) {
  using enum OptionInfo::Scope;
  if (message == v1::InputOptions::descriptor()) return kInput;
  return message == v1::JobSpec::descriptor() || message == v1::UpdateOptions::descriptor()
             ? kJob
             : kMethod;
}

OptionInfo InfoOf(const OptionField& each) {
  OptionInfo info{.option = each.option,
                  .choices = each.is_choice() ? each.Words() : std::vector<std::string>(),
                  .is_switch = each.is_switch(),
                  .has_presence = each.field->has_presence(),
                  .is_repeated = each.field->is_repeated(),
                  .scope = ScopeOf(each.field->containing_type())};
  const bool is_text = each.field->type() == FieldDescriptor::TYPE_STRING;
  const bool is_real = each.field->type() == FieldDescriptor::TYPE_DOUBLE;
  if (info.option.placeholder().empty())
    info.option.set_placeholder(each.is_choice() ? "NAME" : is_text ? "TEXT" : is_real ? "X" : "N");
  return info;
}

std::vector<OptionInfo> ListOptions() {
  const std::vector<std::string> methods = MethodNames();
  std::vector<OptionInfo> options = {
      {{}, methods, false, false, false, OptionInfo::Scope::kMethod}};
  v1::Option& method_option = options[0].option;
  method_option.set_name("method");
  method_option.set_help("The method");
  method_option.set_placeholder("NAME");
  method_option.set_common(true);
  std::map<std::string, Defaults> defaults = {{"method", {{methods[0], {}}}}};
  const auto add = [&](Message& message, const std::string& method, const std::string& group) {
    std::vector<OptionField> fields;
    CollectFields(message, method, group, fields);
    for (const OptionField& each : fields) {
      if (!defaults.contains(each.option.name())) options.push_back(InfoOf(each));
      Defaults& known = defaults[each.option.name()];
      if (each.applies) AddDefault(each.option, method, known);
    }
  };
  v1::JobSpec spec;
  for (const FieldDescriptor* field : MethodFields()) {
    add(*v1::JobSpec::GetReflection()->MutableMessage(&spec, field), NameOfMethod(field),
        field->options().GetExtension(v1::method_title));
  }
  spec.mutable_update();
  add(spec, methods[0], "");
  for (OptionInfo& info : options)
    info.option.set_default_help(Describe(defaults[info.option.name()]));
  return options;
}

}  // namespace

std::vector<std::string> MethodNames() {
  std::vector<std::string> names;
  for (const FieldDescriptor* field : MethodFields()) names.push_back(NameOfMethod(field));
  return names;
}

std::string MethodName(const v1::JobSpec& spec) {
  const FieldDescriptor* field = v1::JobSpec::descriptor()->FindFieldByNumber(spec.method_case());
  return NameOfMethod(field != nullptr ? field : MethodFields()[0]);
}

bool SelectMethod(const std::string& name, v1::JobSpec& spec) {
  const std::vector<const FieldDescriptor*> fields = MethodFields();
  const auto found = std::ranges::find(fields, name, NameOfMethod);
  if (found != fields.end()) v1::JobSpec::GetReflection()->MutableMessage(&spec, *found);
  return found != fields.end();
}

bool OptionField::is_switch() const {
  return field->type() == FieldDescriptor::TYPE_BOOL && option.aliases().empty();
}

bool OptionField::is_choice() const {
  return field->enum_type() != nullptr ||
         (field->type() == FieldDescriptor::TYPE_BOOL && !is_switch());
}

std::vector<std::string> OptionField::Words() const {
  std::vector<std::string> words;

  // The first value of an enum means unset.
  for (int i = 1; field->enum_type() != nullptr && i < field->enum_type()->value_count(); ++i)
    words.push_back(EnumWord(field->enum_type()->value(i)));
  for (const v1::Option::Alias& alias : option.aliases()) words.push_back(alias.word());
  return words;
}

std::vector<OptionField> OptionFieldsOf(Message& message, const std::string& method) {
  std::vector<OptionField> fields;
  CollectFields(message, method, "", fields);
  return fields;
}

const std::vector<OptionInfo>& AllOptions() {
  static const std::vector<OptionInfo> options = ListOptions();
  return options;
}

}  // namespace lowrank
