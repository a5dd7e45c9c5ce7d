#include "client/cli/input_flags.h"

#include "common/data/row_reader.h"

namespace lowrank {

void InputFlags::AddTo(Command command) {
  const std::string heading = "Input";
  command.Add("--format", format_, "[auto: by the first bytes; gzip is always recognised]")
      .OneOf({"auto", "npy", "raw", "idx", "csv", "tsv", "libsvm", "npz", "mtx"})
      .Group(heading);
  command.Add("--dtype", dtype_, "A raw file's NumPy type, such as float32 or '>i2'")
      .Placeholder("TYPE")
      .Group(heading);
  command.Add("--features", features_, "The width of a raw or LIBSVM file")
      .Range(1, kMostSparseFeatures)
      .Group(heading);
  command
      .Add("--index-base", index_base_, "LIBSVM's first index [0 if that index occurs, or else 1]")
      .Range(0, 1)
      .Group(heading);
  command
      .AddFlag("--header,!--no-header", header_,
               "Whether the first line holds names [if it holds no number]")
      .Group(heading);
  command.Add("--delimiter", delimiter_, "One character, or 'tab' [found from the first line]")
      .Placeholder("CHAR")
      .Group(heading);
}

absl::StatusOr<v1::InputOptions> InputFlags::ToProto() const {
  v1::InputOptions options;
  if (format_ == "npy") options.set_format(v1::FORMAT_NPY);
  if (format_ == "raw") options.set_format(v1::FORMAT_RAW);
  if (format_ == "idx") options.set_format(v1::FORMAT_IDX);
  if (format_ == "csv" || format_ == "tsv") options.set_format(v1::FORMAT_CSV);
  if (format_ == "libsvm") options.set_format(v1::FORMAT_LIBSVM);
  if (format_ == "npz") options.set_format(v1::FORMAT_NPZ);
  if (format_ == "mtx") options.set_format(v1::FORMAT_MATRIX_MARKET);
  if (index_base_) options.set_index_base(static_cast<int32_t>(*index_base_));
  options.set_dtype(dtype_);
  options.set_features(features_);
  if (header_) options.set_header(*header_);
  const bool tab =
      delimiter_ == "tab" || delimiter_ == "\\t" || (delimiter_.empty() && format_ == "tsv");
  options.set_delimiter(tab ? "\t" : delimiter_);
  RETURN_IF_ERROR(AsUsageError(ValidateInputOptions(options)));
  return options;
}

}  // namespace lowrank
