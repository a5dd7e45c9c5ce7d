#include "common/report/message_json.h"

#include "common/core/spec/enum_name.h"
#include "lowrank/v1/options.pb.h"

namespace lowrank {
namespace {

using google::protobuf::Message;
using google::protobuf::Reflection;
using Field = google::protobuf::FieldDescriptor;

// The word that the field's flag takes. An alias that only renames the value is its usual spelling.
std::string JsonWord(const Field* field, const google::protobuf::EnumValueDescriptor* value) {
  std::string word = EnumWord(value);
  for (const v1::Option::Alias& alias : field->options().GetExtension(v1::option).aliases()) {
    if (alias.value() == word && alias.implies().empty()) return alias.word();
  }
  return word;
}

// The value of a singular field, or element `i` of a repeated one.
Json ElementOf(const Message& message, const Field* field, int i) {
  const Reflection& fields = *message.GetReflection();
  const auto get = [&](auto singular, auto repeated) -> decltype(auto) {
    return field->is_repeated() ? (fields.*repeated)(message, field, i)
                                : (fields.*singular)(message, field);
  };
  switch (field->cpp_type()) {
    case Field::CPPTYPE_MESSAGE:
      return FieldsOf(field->is_repeated() ? fields.GetRepeatedMessage(message, field, i)
                                           : fields.GetMessage(message, field));
    case Field::CPPTYPE_ENUM:
      return JsonWord(field, get(&Reflection::GetEnum, &Reflection::GetRepeatedEnum));
    case Field::CPPTYPE_STRING:
      return get(&Reflection::GetString, &Reflection::GetRepeatedString);
    case Field::CPPTYPE_BOOL:
      return get(&Reflection::GetBool, &Reflection::GetRepeatedBool);
    case Field::CPPTYPE_FLOAT:
      return get(&Reflection::GetFloat, &Reflection::GetRepeatedFloat);
    case Field::CPPTYPE_DOUBLE:
      return get(&Reflection::GetDouble, &Reflection::GetRepeatedDouble);
    case Field::CPPTYPE_INT32:
      return get(&Reflection::GetInt32, &Reflection::GetRepeatedInt32);
    case Field::CPPTYPE_INT64:
      return get(&Reflection::GetInt64, &Reflection::GetRepeatedInt64);
    case Field::CPPTYPE_UINT32:
      return get(&Reflection::GetUInt32, &Reflection::GetRepeatedUInt32);
    case Field::CPPTYPE_UINT64:
      return get(&Reflection::GetUInt64, &Reflection::GetRepeatedUInt64);
  }
  return nullptr;
}

}  // namespace

Json ValueOf(const Message& message, const Field* field) {
  if (!field->is_repeated()) return ElementOf(message, field, 0);
  Json array = Json::array();
  for (int i = 0; i < message.GetReflection()->FieldSize(message, field); ++i)
    array.push_back(ElementOf(message, field, i));
  return array;
}

Json FieldsOf(const Message& message) {
  std::vector<const Field*> fields;
  message.GetReflection()->ListFields(message, &fields);
  Json json = Json::object();
  for (const Field* field : fields) json[field->name()] = ValueOf(message, field);
  return json;
}

Json ExtraFieldsOf(const Message& info, int last_known) {
  std::vector<const Field*> fields;
  info.GetReflection()->ListFields(info, &fields);
  Json json = Json::object();
  for (const Field* field : fields) {
    if (field->number() <= last_known) continue;
    const Json value = ValueOf(info, field);
    json.update(value.is_object() ? value : Json{{field->name(), value}});
  }
  return json;
}

std::string OneLine(const Json& json) {
  return json.dump(-1, ' ', false, Json::error_handler_t::replace);
}

}  // namespace lowrank
