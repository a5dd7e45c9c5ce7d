#include "common/io/formats/columns.h"

#include <algorithm>
#include <set>

#include <fmt/format.h>

#include "common/base/text.h"
#include "common/io/formats/input_options.h"

namespace lowrank {
namespace {

using Runs = std::vector<ColumnRun>;

void Remove(Runs& runs, ColumnRun gone) {
  const auto overlaps = [&](ColumnRun run) { return run.begin < gone.end && gone.begin < run.end; };
  if (std::ranges::none_of(runs, overlaps)) return;
  for (const ColumnRun run : std::exchange(runs, {})) {
    if (run.begin < gone.begin) runs.push_back({run.begin, std::min(run.end, gone.begin)});
    if (run.end > gone.end) runs.push_back({std::max(run.begin, gone.end), run.end});
  }
}

void Append(Runs& runs, ColumnRun added) {
  if (!runs.empty() && runs.back().end == added.begin) {
    runs.back().end = added.end;
  } else {
    runs.push_back(added);
  }
}

// With those that pandas has read back as data, and saved again.
std::vector<int64_t> IndexesOf(const Schema& schema) {
  std::vector<int64_t> indexes = schema.indexes;
  for (int64_t j = 0; j < std::ssize(schema.names) && schema.width > 1; ++j) {
    if (schema.names[j].starts_with("Unnamed: 0") && std::ranges::count(indexes, j) == 0)
      indexes.push_back(j);
  }
  return indexes;
}

class ColumnChooser {
 public:
  ColumnChooser(const Schema& schema, const ReadRequest& request, FileShape& shape)
      : schema_(schema),
        options_(request.options),
        keep_(request.keep),
        shape_(shape),
        finder_(schema.width, schema.names),
        indexes_(IndexesOf(schema)) {}

  absl::StatusOr<Selection> Choose() {
    RETURN_IF_ERROR(TakeAskedFor());
    RETURN_IF_ERROR(LeaveOutOthers());
    RETURN_IF_ERROR(FindKept());
    ASSIGN_OR_RETURN(const bool is_matched, MatchNames());
    if (!is_matched && options_.columns().empty()) RETURN_IF_ERROR(PreferLoneList());
    if (!is_matched && selection_.width() > options_.model_features()) {
      for (const int64_t column : selection_.kept)
        Remove(selection_.features, {column, column + 1});
    }
    shape_.features = selection_.width();
    if (shape_.features == 0)
      return InvalidArgument("no column is left as a feature; see `columns` and `exclude`");
    if (!schema_.names.empty()) NameFeatures(is_matched);
    DescribeLeftOut();
    return std::move(selection_);
  }

 private:
  bool IsFeature(int64_t column) const {
    return std::ranges::any_of(selection_.features, [&](ColumnRun run) {
      return run.begin <= column && column < run.end;
    });
  }

  absl::Status TakeAskedFor() {
    for (const std::string& words : options_.columns()) {
      ASSIGN_OR_RETURN(const Runs runs, AtOption("columns", finder_.Many(words)));
      for (const ColumnRun run : runs) {
        Remove(selection_.features, run);
        Append(selection_.features, run);
      }
    }
    if (!options_.columns().empty()) return absl::OkStatus();
    selection_.features = {{0, schema_.width}};
    for (const auto* columns : {&indexes_, &schema_.blanks}) {
      for (const int64_t column : *columns) Remove(selection_.features, {column, column + 1});
    }
    return absl::OkStatus();
  }

  // Rows to project often lack a column that training left out.
  bool MayLack(const absl::Status& status) const {
    return IsProjecting(options_) && absl::IsNotFound(status);
  }

  absl::Status LeaveOutOthers() {
    for (const std::string& words : options_.exclude()) {
      const absl::StatusOr<Runs> runs = AtOption("exclude", finder_.Many(words));
      if (!MayLack(runs.status())) RETURN_IF_ERROR(runs.status());
      for (const ColumnRun run : runs.value_or(Runs())) Remove(selection_.features, run);
    }
    for (const auto& [option, word] :
         {std::pair("label", &options_.label()), std::pair("weight", &options_.weight())}) {
      if (word->empty()) continue;
      const absl::StatusOr<int64_t> column = AtOption(option, finder_.One(*word));
      if (MayLack(column.status())) continue;
      RETURN_IF_ERROR(column.status());
      Remove(selection_.features, {*column, *column + 1});
      if (word == &options_.weight() && HasWeights(options_)) selection_.weight = *column;
    }
    return absl::OkStatus();
  }

  absl::Status FindKept() {
    constexpr int64_t kMaxKept = 1 << 16;
    for (const std::string& words : keep_) {
      const bool is_label = options_.reads_labels() && words == options_.label();
      ASSIGN_OR_RETURN(const Runs runs, AtOption(is_label ? "label" : "keep", finder_.Many(words)));
      for (const ColumnRun run : runs) {
        if (run.end - run.begin > kMaxKept)
          return InvalidArgument("`keep` takes at most {}", Counted(kMaxKept, "column"));
        for (int64_t j = run.begin; j < run.end; ++j) {
          selection_.kept.push_back(j);
          const bool is_named = !schema_.names.empty() && !schema_.names[j].empty();
          shape_.kept_names.push_back(is_named ? schema_.names[j] : fmt::format("column{}", j + 1));
        }
      }
    }
    return absl::OkStatus();
  }

  // True if the file has all the wanted names. The second of two alike goes with the second.
  absl::StatusOr<bool> MatchNames() {
    if (schema_.names.empty() || options_.feature_names().empty()) return false;
    Runs matched;
    std::vector<std::string> lacking;
    std::set<int64_t> taken;
    for (const std::string& name : options_.feature_names()) {
      std::vector<int64_t> places = finder_.Named(name);
      if (places.size() > 1)
        std::stable_partition(places.begin(), places.end(),
                              [&](int64_t column) { return IsFeature(column); });
      const auto place =
          std::ranges::find_if(places, [&](int64_t column) { return taken.insert(column).second; });
      place == places.end() ? lacking.push_back(Quoted(name))
                            : Append(matched, {*place, *place + 1});
    }
    if (lacking.empty()) selection_.features = std::move(matched);
    if (lacking.empty() || taken.empty() || !options_.columns().empty()) return lacking.empty();
    return InvalidArgument(
        "it lacks the model's {} {}; add {}, or give `columns` to take columns by position",
        lacking.size() == 1 ? "column" : "columns", Listed(lacking),
        lacking.size() == 1 ? "it" : "them");
  }

  absl::Status PreferLoneList() {
    std::vector<std::string> lists;
    for (const int64_t column : schema_.lists) {
      if (IsFeature(column)) lists.push_back(schema_.Mention(column));
    }
    if (lists.size() > 1)
      return InvalidArgument("{} hold arrays; choose among them with `columns`", Listed(lists));
    for (const int64_t column : schema_.lists) {
      if (IsFeature(column)) selection_.features = {{column, column + 1}};
    }
    return absl::OkStatus();
  }

  void NameFeatures(bool is_matched) {
    if (std::ranges::any_of(schema_.lists, [&](int64_t column) { return IsFeature(column); }))
      return;
    if (is_matched) {
      shape_.names.assign(options_.feature_names().begin(), options_.feature_names().end());
    } else if (options_.feature_names().empty()) {
      for (const int64_t column : selection_.FeatureColumns())
        shape_.names.push_back(schema_.names[column]);
    } else if (options_.columns().empty() && shape_.features == options_.feature_names_size()) {
      shape_.warnings.push_back(
          Diagnose("no column has a name that the model knows, so they were taken by position"));
    }
  }

  void DescribeLeftOut() {
    Runs left_out = {{0, schema_.width}};
    for (const ColumnRun run : selection_.features) Remove(left_out, run);
    std::vector<std::string> parts;
    for (const int64_t column : indexes_) {
      if (IsFeature(column)) continue;
      parts.push_back("the row index in " + schema_.Mention(column));
      Remove(left_out, {column, column + 1});
    }
    for (const ColumnRun run : left_out) {
      parts.push_back(run.end - run.begin == 1
                          ? schema_.Mention(run.begin)
                          : fmt::format("columns {} to {}", run.begin + 1, run.end));
    }
    if (!parts.empty()) shape_.notes.push_back("left out " + Listed(parts));
    if (selection_.weight)
      shape_.notes.push_back("weights in " + schema_.Mention(*selection_.weight));
  }

  const Schema& schema_;
  const v1::InputOptions& options_;
  const std::vector<std::string>& keep_;
  FileShape& shape_;
  const ColumnFinder finder_;
  const std::vector<int64_t> indexes_;
  Selection selection_;
};

}  // namespace

std::string Schema::Mention(int64_t column) const {
  const bool is_named = !names.empty() && !names[column].empty();
  return fmt::format("column {}{}", column + 1, is_named ? " (" + Quoted(names[column]) + ")" : "");
}

absl::Status Schema::NonNumericError(const std::vector<int64_t>& columns,
                                     std::string_view what) const {
  constexpr std::string_view kShellSafe =
      "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_.";
  const ColumnFinder finder(width, names);
  std::vector<std::string> mentions, words;
  for (const int64_t column : columns) {
    mentions.push_back(Mention(column));
    const std::string name = names.empty() ? "" : names[column],
                      position = std::to_string(column + 1);
    const bool can_be_typed = !name.empty() &&
                              name.find_first_not_of(kShellSafe) == std::string::npos &&
                              finder.Named(name).size() == 1;
    words.push_back(can_be_typed                     ? name
                    : finder.Named(position).empty() ? position
                                                     : "#" + position);
  }
  constexpr size_t kMaxWords = 50;
  if (words.size() > kMaxWords)
    return InvalidArgument("{} hold {}; choose the features with `columns` or `exclude`",
                           Listed(mentions), what);
  const bool is_one = columns.size() == 1;
  return InvalidArgument("{} {} {}; leave {} out with `exclude={}`", Listed(mentions),
                         is_one ? "holds" : "hold", what, is_one ? "it" : "them",
                         fmt::join(words, ","));
}

int64_t Selection::width() const {
  int64_t total = 0;
  for (const ColumnRun run : features) total += run.end - run.begin;
  return total;
}

std::vector<int64_t> Selection::FeatureColumns() const {
  std::vector<int64_t> columns;
  for (const ColumnRun run : features) {
    for (int64_t column = run.begin; column < run.end; ++column) columns.push_back(column);
  }
  return columns;
}

absl::StatusOr<Selection> ChooseColumns(const Schema& schema, const ReadRequest& request,
                                        FileShape& shape) {
  return ColumnChooser(schema, request, shape).Choose();
}

}  // namespace lowrank
