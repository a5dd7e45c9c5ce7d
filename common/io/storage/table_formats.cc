#include "common/io/storage/table_formats.h"

#include <algorithm>

#include "common/base/words.h"

namespace lowrank {
namespace {

// v3.metadata.json or 00003-UUID.metadata.json, perhaps compressed.
bool IsIcebergMetadata(std::string_view name) {
  return name.find(".metadata.json") != std::string_view::npos &&
         IsDigit(name[name[0] == 'v' ? 1 : 0]);
}

std::optional<std::string_view> TableFormatOf(const std::filesystem::path& folder,
                                              const FileSystem& files) {
  if (files.Exists(folder / "_delta_log/")) return "a Delta";
  if (files.Exists(folder / ".hoodie/")) return "a Hudi";
  if (files.Exists(folder / "snapshot/") && files.Exists(folder / "schema/schema-0"))
    return "a Paimon";
  if (!files.Exists(folder / "metadata/")) return std::nullopt;
  const auto names = files.List(folder / "metadata");
  if (names.ok() && std::ranges::any_of(*names, IsIcebergMetadata)) return "an Iceberg";
  return std::nullopt;
}

}  // namespace

std::optional<LoggedTable> TableFinder::Find(const std::string& path) {
  const absl::StatusOr<FileStat> stat = files_.Stat(path);
  if (!stat.ok()) return std::nullopt;
  std::filesystem::path real = stat->location;
  if (stat->kind != FileStat::Kind::kDirectory) real = real.parent_path();
  return FindAbove(files_.root().empty() ? real : "." / real.lexically_relative(files_.root()));
}

std::optional<LoggedTable> TableFinder::FindAbove(const std::filesystem::path& folder) {
  if (const auto known = tables_.find(folder); known != tables_.end()) return known->second;
  std::optional<LoggedTable> table;
  if (const std::optional<std::string_view> format = TableFormatOf(folder, files_)) {
    table = {folder.lexically_normal(), *format};
  } else if (folder.has_parent_path() && folder.parent_path() != folder) {
    table = FindAbove(folder.parent_path());
  }
  return tables_[folder] = table;
}

}  // namespace lowrank
