#include "client/cli/input_flags.h"

#include <algorithm>
#include <array>

#include "common/base/text.h"
#include "common/core/spec/enum_name.h"
#include "common/io/formats/input_options.h"

namespace lowrank {
namespace {

constexpr auto kFormats = std::to_array<std::pair<std::string_view, v1::Format>>({
    {"auto", v1::FORMAT_UNSPECIFIED},
    {"npy", v1::FORMAT_NPY},
    {"raw", v1::FORMAT_RAW},
    {"idx", v1::FORMAT_IDX},
    {"csv", v1::FORMAT_CSV},
    {"tsv", v1::FORMAT_CSV},
    {"libsvm", v1::FORMAT_LIBSVM},
    {"npz", v1::FORMAT_NPZ},
    {"mtx", v1::FORMAT_MATRIX_MARKET},
    {"parquet", v1::FORMAT_PARQUET},
    {"arrow", v1::FORMAT_ARROW},
    {"recordio", v1::FORMAT_RECORDIO},
    {"jsonl", v1::FORMAT_JSON_LINES},
    {"fvecs", v1::FORMAT_FVECS},
    {"bvecs", v1::FORMAT_BVECS},
    {"ivecs", v1::FORMAT_IVECS},
});

std::string DelimiterNamed(const std::string& name) {
  if (name == "tab" || name == "\\t") return "\t";
  return name == "space" ? " " : name;
}

}  // namespace

void InputFlags::AddTo(Command command) {
  AddFileFlags(command);
  AddColumnFlags(command);
}

void InputFlags::AddFileFlags(Command command) {
  const std::string heading = "Input";
  std::vector<std::string> formats;
  formats.reserve(std::size(kFormats));
  for (const auto& [name, format] : kFormats) formats.emplace_back(name);
  command
      .Add("--format", format_,
           "Such as csv, parquet or raw [auto; gzip and zstd are always recognised]")
      .OneOf(formats)
      .Placeholder("NAME")
      .Group(heading);
  command.Add("--dtype", dtype_, "A raw file's NumPy type, such as float32 or '>i2'")
      .Placeholder("TYPE")
      .Group(heading);
  command.Add("--features", features_, "The width of a raw or sparse file")
      .Range(1, kMaxSparseFeatures)
      .Group(heading);
  command
      .Add("--index-base", index_base_, "LIBSVM's first index [0 if that index occurs, or else 1]")
      .Range(0, 1)
      .Group(heading);
  command.Add("--array", array_, "The array to read from a .npz [its only table]")
      .Placeholder("NAME")
      .Group(heading);
  command
      .AddFlag("--header,!--no-header", header_,
               "Whether a line of names comes first [found from the first lines]")
      .Group(heading);
  command
      .Add("--delimiter", delimiter_,
           "One character, 'tab' or 'space' [found from the first lines]")
      .Placeholder("CHAR")
      .Group(heading);
  command.Add("--decimal", decimal_, "The decimal mark [found from the numbers]")
      .OneOf({"point", "comma"})
      .Group(heading);
  command.Add("--skip-rows", skip_rows_, "Lines of text to pass over at the top")
      .Range(0, INT64_MAX)
      .Group(heading);
  command.AddFlag("--no-quotes", no_quotes_, "Read quotation marks as plain characters")
      .Group(heading);
}

void InputFlags::AddColumnFlags(Command command) {
  const std::string heading = "Columns (by name, by position from 1, or 'last')";
  command.Add("--columns", columns_, "The features, such as age,height or 2-5,9- [all]")
      .Placeholder("LIST")
      .Group(heading);
  command.Add("--exclude", exclude_, "Columns that are no features")
      .Placeholder("LIST")
      .Group(heading);
  label_option_ = command.Add("--label", label_, "The column of labels, which is no feature")
                      .Placeholder("COLUMN")
                      .Group(heading);
  command.Add("--labels", labels_, "A file with a label for each row")
      .Placeholder("FILE")
      .Group(heading);
  weight_option_ =
      command.Add("--weight", weight_, "The column that says how many times each row counts")
          .Placeholder("COLUMN")
          .Group(heading);
  command
      .Add("--missing", missing_,
           "Refuse, drop the row, or fill in the mean [error; to project, as trained]")
      .OneOf({"error", "drop", "mean"})
      .Group(heading);
}

absl::StatusOr<v1::InputOptions> InputFlags::ToProto() const {
  for (const auto& words :
       {columns_, exclude_, {label_, labels_, weight_, array_, dtype_, delimiter_}}) {
    const auto bad = std::ranges::find_if_not(words, IsUtf8);
    if (bad != words.end())
      return AsUsageError(
          InvalidArgument("{} is not UTF-8; give a column by its position", Quoted(*bad)));
  }
  v1::InputOptions options;
  for (const auto& [name, format] : kFormats) {
    if (name == format_) options.set_format(format);
  }
  options.set_dtype(dtype_);
  options.set_features(features_);
  if (index_base_) options.set_index_base(static_cast<int32_t>(*index_base_));
  options.set_array(array_);
  if (header_) options.set_header(*header_);
  options.set_delimiter(delimiter_.empty() && format_ == "tsv" ? "\t" : DelimiterNamed(delimiter_));
  options.set_decimal(OptionNamed<v1::Decimal>(decimal_));
  if (skip_rows_) options.set_skip_rows(*skip_rows_);
  options.set_no_quotes(no_quotes_);
  options.mutable_columns()->Assign(columns_.begin(), columns_.end());
  options.mutable_exclude()->Assign(exclude_.begin(), exclude_.end());
  if (label_option_ && label_option_->is_given()) options.set_label(label_);
  options.set_labels(labels_);
  if (weight_option_ && weight_option_->is_given()) options.set_weight(weight_);
  options.set_missing(OptionNamed<v1::Missing>(missing_));
  RETURN_IF_ERROR(AsUsageError(ValidateInputOptions(options)));
  return options;
}

}  // namespace lowrank
