// The media types of HTTP bodies and of SageMaker's channels.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "common/base/status.h"
#include "lowrank/v1/input.pb.h"

namespace lowrank {

inline constexpr std::string_view kCsvType = "text/csv";
inline constexpr std::string_view kJsonType = "application/json";
inline constexpr std::string_view kJsonLinesType = "application/jsonlines";
inline constexpr std::string_view kRecordIoType = "application/x-recordio-protobuf";

struct MediaType {
  std::string name;                        // In lower case.
  std::optional<int64_t> label_size = {};  // The columns of CSV that come before the features.
  double quality = 1;

  // Such as "text/csv; label_size=1". Other parameters are skipped.
  static absl::StatusOr<MediaType> Parse(std::string_view text);

  // How to read a file of this type, if there is a reader. CSV has commas and no header.
  std::optional<v1::InputOptions> ToInputOptions() const;
};

// The names that have a reader, for messages.
std::string ReadableMediaTypes();

// Of the `offers`, the one that an Accept header prefers, or the first if it is empty.
std::optional<std::string_view> Negotiate(std::string_view accept,
                                          const std::vector<std::string_view>& offers);

}  // namespace lowrank
