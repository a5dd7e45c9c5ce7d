#include "common/io/formats/media_type.h"

#include <algorithm>
#include <array>
#include <span>
#include <tuple>

#include <absl/strings/str_split.h>

#include "common/base/text.h"
#include "common/base/words.h"
#include "common/io/formats/text/fields.h"

namespace lowrank {
namespace {

struct ReadableType {
  std::string_view name;
  v1::Format format;
};

constexpr auto kReadableTypes = std::to_array<ReadableType>({
    {kCsvType, v1::FORMAT_CSV},
    {kRecordIoType, v1::FORMAT_RECORDIO},
    {"application/x-npy", v1::FORMAT_NPY},
    {"application/x-npz", v1::FORMAT_NPZ},
});

std::vector<std::string> PartsOf(std::string_view text, char separator) {
  return absl::StrSplit(std::string(text), separator);
}

// How closely a range such as "text/*" names a type: 0 if not at all.
int Closeness(std::string_view range, std::string_view type) {
  if (range == type) return 3;
  if (range == "*/*") return 1;
  return range.ends_with("/*") && type.starts_with(range.substr(0, range.size() - 1)) ? 2 : 0;
}

}  // namespace

absl::StatusOr<MediaType> MediaType::Parse(std::string_view text) {
  const std::vector<std::string> parts = PartsOf(Lowered(text), ';');
  MediaType type{std::string(Trimmed(parts[0]))};
  for (const std::string_view part : std::span(parts).subspan(1)) {
    const size_t equals = std::min(part.find('='), part.size());
    const std::string_view name = Trimmed(part.substr(0, equals));
    const std::string_view value = Trimmed(part.substr(equals), "= \t\"");
    if (name == "q") type.quality = ParseNumber(value).value_or(1);
    if (name != "label_size") continue;
    type.label_size = ParseInteger(value);
    if (type.label_size.value_or(-1) < 0)
      return InvalidArgument("label_size is {}; it must be a whole number of at least 0",
                             Quoted(value));
  }
  return type;
}

std::optional<v1::InputOptions> MediaType::ToInputOptions() const {
  const auto* found = std::ranges::find(kReadableTypes, name, &ReadableType::name);
  if (found == kReadableTypes.end()) return std::nullopt;
  v1::InputOptions options;
  options.set_format(found->format);
  if (found->format != v1::FORMAT_CSV) return options;
  options.set_header(false);
  options.set_delimiter(",");
  options.set_decimal(v1::DECIMAL_POINT);
  options.set_skip_rows(0);
  options.set_every_line(true);
  if (label_size > 0) options.add_exclude(fmt::format("1-{}", *label_size));
  return options;
}

std::string ReadableMediaTypes() {
  std::string names;
  for (const ReadableType& type : kReadableTypes) (names += names.empty() ? "" : ", ") += type.name;
  return names;
}

std::optional<std::string_view> Negotiate(std::string_view accept,
                                          const std::vector<std::string_view>& offers) {
  if (Trimmed(accept).empty()) return offers[0];
  std::vector<MediaType> ranges;
  for (const std::string& part : PartsOf(accept, ','))
    ranges.push_back(MediaType::Parse(part).value_or(MediaType()));
  std::optional<std::string_view> best;
  std::tuple<double, int, int64_t> best_rank;
  for (const std::string_view offer : offers) {
    const auto closeness = [&](const MediaType& range) { return Closeness(range.name, offer); };
    const auto range = std::ranges::max_element(ranges, {}, closeness);
    const std::tuple rank(range->quality, closeness(*range), ranges.end() - range);
    if (closeness(*range) == 0 || !(range->quality > 0) || (best && rank <= best_rank)) continue;
    best = offer;
    best_rank = rank;
  }
  return best;
}

}  // namespace lowrank
