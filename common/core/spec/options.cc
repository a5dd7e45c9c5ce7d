#include "common/core/spec/options.h"

#include <algorithm>
#include <cmath>
#include <vector>

#include <absl/strings/numbers.h>
#include <absl/strings/str_join.h>

#include "common/base/text.h"
#include "common/core/spec/enum_name.h"

namespace lowrank {
namespace {

using google::protobuf::FieldDescriptor;
using google::protobuf::Reflection;

const Reflection& ReflectionOf(const OptionField& each) { return *each.message->GetReflection(); }

bool IsSet(const OptionField& each) {
  return !each.field->is_repeated() && ReflectionOf(each).HasField(*each.message, each.field);
}

// Nothing unless the field is a number.
std::optional<double> NumberIn(const OptionField& each) {
  switch (each.field->cpp_type()) {
    case FieldDescriptor::CPPTYPE_INT32:
      return ReflectionOf(each).GetInt32(*each.message, each.field);
    case FieldDescriptor::CPPTYPE_INT64:
      return ReflectionOf(each).GetInt64(*each.message, each.field);
    case FieldDescriptor::CPPTYPE_DOUBLE:
      return ReflectionOf(each).GetDouble(*each.message, each.field);
    default:
      return std::nullopt;
  }
}

absl::Status CheckRange(const OptionField& each) {
  const v1::Option& option = each.option;
  const std::optional<double> value = NumberIn(each);
  if (!value) return absl::OkStatus();
  std::vector<std::string> rules;
  bool holds = true;
  const auto require = [&](bool is_rule, bool is_met, const char* relation, double bound) {
    if (is_rule && std::isfinite(bound)) rules.push_back(fmt::format("{} {}", relation, bound));
    holds = holds && (is_met || !is_rule);
  };
  if (each.field->type() == FieldDescriptor::TYPE_DOUBLE && !option.has_max() &&
      !option.has_below()) {
    rules.emplace_back("finite");
    holds = std::isfinite(*value);
  }
  require(option.has_min(), *value >= option.min(), "at least", option.min());
  require(option.has_above(), *value > option.above(), "above", option.above());
  require(option.has_max(), *value <= option.max(), "at most", option.max());
  require(option.has_below(), *value < option.below(), "below", option.below());
  if (holds) return absl::OkStatus();
  if (option.has_min() && option.has_max() && std::isfinite(option.max()))
    rules = {fmt::format("from {} to {}", option.min(), option.max())};
  return InvalidArgument("`{}` is {}; it must be {}", option.name(), *value,
                         absl::StrJoin(rules, " and "));
}

const v1::Option::Alias* FindAlias(const OptionField& each, const std::string& word) {
  const auto found = std::ranges::find(each.option.aliases(), word, &v1::Option::Alias::word);
  return found == each.option.aliases().end() ? nullptr : &*found;
}

template <typename T, typename Set>
bool StoreInteger(const OptionField& each, const std::string& text, Set set) {
  T number = 0;
  if (!absl::SimpleAtoi(text, &number)) return false;
  (ReflectionOf(each).*set)(each.message, each.field, number);
  return true;
}

// False if the text is not a value of the field's type.
bool Store(const OptionField& each, const std::string& typed) {
  const v1::Option::Alias* alias = FindAlias(each, typed);
  if (each.is_choice() && std::ranges::count(each.Words(), typed) == 0) return false;
  const std::string& text = alias != nullptr ? alias->value() : typed;
  const Reflection& reflection = ReflectionOf(each);
  switch (double real = 0; each.field->cpp_type()) {
    case FieldDescriptor::CPPTYPE_INT32:
      return StoreInteger<int32_t>(each, text, &Reflection::SetInt32);
    case FieldDescriptor::CPPTYPE_INT64:
      return StoreInteger<int64_t>(each, text, &Reflection::SetInt64);
    case FieldDescriptor::CPPTYPE_UINT64:
      return StoreInteger<uint64_t>(each, text, &Reflection::SetUInt64);
    case FieldDescriptor::CPPTYPE_DOUBLE:
      if (!absl::SimpleAtod(text, &real)) return false;
      reflection.SetDouble(each.message, each.field, real);
      return true;
    case FieldDescriptor::CPPTYPE_BOOL:
      reflection.SetBool(each.message, each.field, (text == "true") != each.option.negated());
      return text == "true" || text == "false";
    case FieldDescriptor::CPPTYPE_ENUM:
      for (int i = 0; i < each.field->enum_type()->value_count(); ++i) {
        const auto* value = each.field->enum_type()->value(i);
        if (EnumWord(value) == text) reflection.SetEnum(each.message, each.field, value);
      }
      return true;
    default:
      if (!IsUtf8(text)) return false;
      each.field->is_repeated() ? reflection.AddString(each.message, each.field, text)
                                : reflection.SetString(each.message, each.field, text);
      return true;
  }
}

// "a whole number or mle"
std::string Expected(const OptionField& each, std::span<const OptionField> fields) {
  if (each.is_switch()) return "true or false";
  if (each.is_choice()) return "one of " + absl::StrJoin(each.Words(), ", ");
  if (each.field->type() == FieldDescriptor::TYPE_STRING)
    return each.option.placeholder() == "COLUMN" ? "UTF-8, or else a column's position" : "UTF-8";
  std::string kind = each.field->type() == FieldDescriptor::TYPE_DOUBLE ? "a number"
                     : each.option.has_min()
                         ? fmt::format("a whole number of at least {}", each.option.min())
                         : "a whole number";
  for (const OptionField& other : fields) {
    if (other.applies && other.is_choice() && other.option.name() == each.option.name())
      kind += " or " + absl::StrJoin(other.Words(), " or ");
  }
  return kind;
}

absl::Status NotUsed(const std::string& method, const std::string& name, const std::string& word) {
  return InvalidArgument("`method={}` does not use `{}={}`; leave it out, or choose another method",
                         method, name, word);
}

// Of several fields with the option's name, the one that has the value as an alias, or the first.
absl::StatusOr<const OptionField*> FieldFor(const OptionValue& given, const std::string& method,
                                            std::span<const OptionField> fields) {
  const OptionField* found = nullptr;
  for (const OptionField& each : fields) {
    if (each.option.name() == given.name && (!found || FindAlias(each, given.value))) found = &each;
  }
  if (found != nullptr && found->applies) return found;
  const auto known = std::ranges::find(AllOptions(), given.name,
                                       [](const OptionInfo& info) { return info.option.name(); });
  if (known == AllOptions().end())
    return InvalidArgument("there is no option {}", Quoted(given.name));
  if (v1::UpdateOptions::descriptor()->FindFieldByName(given.name) != nullptr)
    return InvalidArgument("`{}` needs `update`", given.name);
  const bool names_value = known->is_switch || (found != nullptr && FindAlias(*found, given.value));
  return NotUsed(method, given.name, names_value ? given.value : "");
}

// Returns the option that this one implies, as "name=value", or nothing.
absl::StatusOr<std::string> SetOption(const OptionValue& given, const std::string& method,
                                      std::span<const OptionField> fields) {
  ASSIGN_OR_RETURN(const OptionField* each, FieldFor(given, method, fields));
  if (given.value.empty() && NumberIn(*each)) return "";  // As from an unset shell variable.
  const auto* oneof = each->field->real_containing_oneof();
  const auto is_exclusive = [&](const OptionField& other) {
    return oneof != nullptr && other.field->containing_oneof() == oneof && &other != each;
  };
  for (const OptionField& other : fields) {
    if (is_exclusive(other) && IsSet(other))
      return InvalidArgument("give `{}` or `{}`, but not both", other.option.name(), given.name);
  }
  if (!Store(*each, given.value)) {
    absl::Status refusal = InvalidArgument("`{}` is {}; it must be {}", given.name,
                                           Quoted(given.value), Expected(*each, fields));
    for (const OptionField& other : fields) {
      if (is_exclusive(other) && Store(other, given.value) && CheckRange(other).ok())
        return InvalidArgument("{}; give `{}={}`", refusal, other.option.name(), given.value);
    }
    return refusal;
  }
  RETURN_IF_ERROR(CheckRange(*each));
  const v1::Option::Alias* alias = FindAlias(*each, given.value);
  return alias != nullptr ? alias->implies() : each->option.implies();
}

// An update keeps the options of its method in `changes`.
absl::Status MakeUpdate(const std::string& method, bool method_is_given, v1::JobSpec& spec) {
  if (v1::JobSpec::descriptor()->FindFieldByNumber(spec.method_case())->message_type() !=
      spec.update().changes().GetDescriptor())
    return InvalidArgument("`update` is for pca and svd; train {} on all the rows", method);
  spec.mutable_update()->set_method(method_is_given ? method : "");
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<v1::JobSpec> MakeSpec(std::span<const OptionValue> values) {
  const auto find = [&](const std::string& name) {
    const auto found = std::ranges::find(values, name, &OptionValue::name);
    return found == values.end() ? nullptr : &*found;
  };
  v1::JobSpec spec;
  const std::string method = find("method") ? find("method")->value : MethodName(spec);
  if (!SelectMethod(method, spec))
    return InvalidArgument("`method` is {}; it must be one of {}", Quoted(method),
                           absl::StrJoin(MethodNames(), ", "));
  const bool updates = find("update") && !find("update")->value.empty();
  if (updates) RETURN_IF_ERROR(MakeUpdate(method, find("method") != nullptr, spec));

  const std::vector<OptionField> fields = OptionFieldsOf(spec, method);
  for (const OptionValue& given : values) {
    if (given.name == "method" || (given.name == "update" && !updates)) continue;
    ASSIGN_OR_RETURN(const std::string implied, SetOption(given, method, fields));
    const std::string name = implied.substr(0, implied.find('='));
    if (!implied.empty() && !find(name))
      RETURN_IF_ERROR(SetOption({name, implied.substr(name.size() + 1)}, method, fields).status());
  }
  return spec;
}

absl::Status ValidateOptions(const v1::JobSpec& spec) {
  v1::JobSpec copy = spec;
  // An update is checked again, as its parents' method, once they are known.
  const std::string method = MethodName(spec.has_update() ? v1::JobSpec() : spec);
  for (const OptionField& each : OptionFieldsOf(copy, method)) {
    if (!IsSet(each)) continue;
    const Reflection& reflection = ReflectionOf(each);
    const bool is_bool = each.field->type() == FieldDescriptor::TYPE_BOOL;
    if (!each.applies && (!is_bool || reflection.GetBool(*each.message, each.field)))
      return NotUsed(method, each.option.name(),
                     is_bool && each.is_choice() ? each.Words()[0] : "");
    if (const auto* words = each.field->enum_type()) {
      const int number = reflection.GetEnumValue(*each.message, each.field);
      if (words->FindValueByNumber(number) == nullptr)
        return InvalidArgument("`{}` {} is unknown; upgrade the server", each.option.name(),
                               number);
    }
    RETURN_IF_ERROR(CheckRange(each));
  }
  return absl::OkStatus();
}

void SetDefaults(google::protobuf::Message& options, const std::string& method) {
  for (const OptionField& each : OptionFieldsOf(options, method)) {
    const auto* oneof = each.field->real_containing_oneof();
    const bool is_taken = oneof ? ReflectionOf(each).HasOneof(*each.message, oneof) : IsSet(each);
    if (each.applies && !is_taken && !each.option.default_().empty())
      Store(each, each.option.default_());
  }
}

}  // namespace lowrank
