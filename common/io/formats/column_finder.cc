#include "common/base/text.h"
#include "common/base/words.h"
#include "common/io/formats/columns.h"

namespace lowrank {

ColumnFinder::ColumnFinder(int64_t width, const std::vector<std::string>& names,
                           const std::vector<Partition>& partitions)
    : width_(width), names_(names) {
  for (const Partition& partition : partitions) partition_names_.push_back(partition.name);
}

ColumnFinder::Places ColumnFinder::LoweredPlaces() const {
  Places places(names_.size());
  for (int64_t j = 0; j < std::ssize(names_); ++j) places[Lowered(names_[j])].push_back(j);
  for (int64_t p = 0; p < std::ssize(partition_names_); ++p)
    places.try_emplace(Lowered(partition_names_[p]), 1, width_ + p);
  return places;
}

std::string ColumnFinder::ListedNames() const {
  std::vector<std::string> shown;
  for (int64_t p = 0; p < std::ssize(partition_names_); ++p) {
    if (Named(partition_names_[p])[0] == width_ + p) shown.push_back(Quoted(partition_names_[p]));
  }
  for (const std::string& name : names_) {
    if (!name.empty()) shown.push_back(Quoted(name));
  }
  return Listed(shown);
}

const std::vector<int64_t>& ColumnFinder::Named(std::string_view name) const {
  static const std::vector<int64_t> none;
  if (!exact_) {
    exact_.emplace(names_.size());
    for (int64_t j = 0; j < std::ssize(names_); ++j) (*exact_)[names_[j]].push_back(j);
  }
  if (const auto found = exact_->find(std::string(name)); found != exact_->end())
    return found->second;
  if (!lowered_) lowered_ = LoweredPlaces();
  const auto found = lowered_->find(Lowered(name));
  return found == lowered_->end() ? none : found->second;
}

absl::StatusOr<int64_t> ColumnFinder::One(std::string_view word) const {
  const std::vector<int64_t>& named = Named(word);
  if (named.size() == 1) return named[0];
  if (named.size() > 1) {
    return InvalidArgument("columns {} and {} are both named {}; give a position", named[0] + 1,
                           named[1] + 1, Quoted(word));
  }
  if (word == "last") return width_ - 1;
  if (const std::optional<int64_t> position =
          ParseInteger(word.substr(word.starts_with('#') ? 1 : 0))) {
    if (*position >= 1 && *position <= width_) return *position - 1;
    return InvalidArgument("there is no column {}; positions run from 1 to {}", *position, width_);
  }
  // A header that is written as a comment has lost its #.
  if (word.starts_with('#') && !names_.empty() && Trimmed(word, "# ") == names_[0]) return 0;
  if (!listed_names_) listed_names_ = ListedNames();
  if (listed_names_->empty())
    return NotFound(
        "no column is named {}, since the file names none; give a position from 1 to {}",
        Quoted(word), width_);
  return NotFound("no column is named {}; there are {}", Quoted(word), *listed_names_);
}

absl::StatusOr<ColumnRun> ColumnFinder::Range(std::string_view word) const {
  absl::StatusOr<int64_t> one = One(word);
  if (one.ok()) return ColumnRun{*one, *one + 1};
  // A name may hold dashes too.
  for (size_t dash = word.find('-', 1);
       absl::IsNotFound(one.status()) && dash != std::string_view::npos;
       dash = word.find('-', dash + 1)) {
    const absl::StatusOr<int64_t> first = One(word.substr(0, dash));
    const absl::StatusOr<int64_t> last =
        dash + 1 == word.size() ? width_ - 1 : One(word.substr(dash + 1));
    if (absl::IsNotFound(first.status()) || absl::IsNotFound(last.status())) continue;
    RETURN_IF_ERROR(first.status());
    RETURN_IF_ERROR(last.status());
    if (std::max(*first, *last) >= width_)
      return InvalidArgument("the range {} ends at a partition; name that apart", Quoted(word));
    if (*first > *last) return InvalidArgument("the range {} runs backwards", Quoted(word));
    return ColumnRun{*first, *last + 1};
  }
  return one.status();
}

absl::StatusOr<std::vector<ColumnRun>> ColumnFinder::Many(std::string_view words) const {
  if (const absl::StatusOr<int64_t> one = One(words); one.ok())
    return std::vector<ColumnRun>{{*one, *one + 1}};
  std::vector<ColumnRun> runs;
  for (size_t begin = 0, end = 0; begin <= words.size(); begin = end + 1) {
    end = std::min(words.find(',', begin), words.size());
    ASSIGN_OR_RETURN(runs.emplace_back(), Range(Trimmed(words.substr(begin, end - begin))));
  }
  return runs;
}

}  // namespace lowrank
