#include "server/access/access_list.h"

#include <algorithm>
#include <array>

#include <absl/strings/ascii.h>
#include <absl/strings/match.h>
#include <absl/strings/str_join.h>
#include <fmt/ranges.h>
#include <openssl/sha.h>

#include "common/base/text.h"
#include "common/base/words.h"
#include "common/service/rpc/credentials.h"

namespace lowrank {
namespace {

using NamedRole = std::pair<std::string_view, Roles>;
constexpr std::array<NamedRole, 3> kRoles = {
    {{"worker", kWorkerRole}, {"operator", kOperatorRole}, {"projection", kProjectionRole}}};

std::string Digest(std::string_view token) {
  std::array<unsigned char, SHA256_DIGEST_LENGTH> digest = {};
  SHA256(reinterpret_cast<const unsigned char*>(token.data()), token.size(), digest.data());
  return {digest.begin(), digest.end()};
}

Roles Lookup(const std::map<std::string, Roles>& table, const std::string& key) {
  const auto found = table.find(key);
  return found == table.end() ? 0 : found->second;
}

}  // namespace

std::string RoleNames(Roles roles) {
  std::vector<std::string_view> names;
  for (const auto& [name, role] : kRoles) {
    if ((roles & role) != 0) names.push_back(name);
  }
  return fmt::to_string(fmt::join(names, " or "));
}

absl::StatusOr<AccessList> AccessList::Parse(std::string_view text) {
  if (text.starts_with(kByteOrderMark)) text.remove_prefix(kByteOrderMark.size());
  if (text.find('\0') != std::string_view::npos)
    return InvalidArgument("it is not UTF-8 text; save it as that");
  AccessList list;
  for (int number = 1; !text.empty(); ++number) {
    const size_t end = std::min(text.find_first_of("\r\n"), text.size());
    RETURN_IF_ERROR(At(fmt::format("line {}", number), list.AddLine(text.substr(0, end))));
    text.remove_prefix(std::min(text.size(), end + (text.substr(end).starts_with("\r\n") ? 2 : 1)));
  }
  // This is also how a file looks while it is being rewritten.
  if (list.tokens_.empty() && list.names_.empty()) {
    return InvalidArgument("it lets nobody in; add a line such as `operator token SECRET`");
  }
  return list;
}

absl::Status AccessList::AddLine(std::string_view line) {
  std::vector<std::string> words;
  for (std::string_view word; !(word = TakeWord(line)).empty() && word[0] != '#';)
    words.emplace_back(word);
  if (words.empty()) return absl::OkStatus();
  const auto* const role =
      std::ranges::find(kRoles, absl::AsciiStrToLower(words[0]), &NamedRole::first);
  if (role == kRoles.end()) return InvalidArgument("the role must be {}", RoleNames(~Roles{0}));
  if (words.size() == 3 && absl::EqualsIgnoreCase(words[1], "token")) {
    RETURN_IF_ERROR(ValidateToken(words[2]));
    tokens_[Digest(words[2])] |= role->second;
  } else if (words.size() >= 3 && absl::EqualsIgnoreCase(words[1], "certificate")) {
    // A common name may hold blanks.
    names_[absl::StrJoin(words.begin() + 2, words.end(), " ")] |= role->second;
  } else {
    return InvalidArgument("expected `ROLE token SECRET` or `ROLE certificate NAME`");
  }
  return absl::OkStatus();
}

Roles AccessList::RolesOf(const Caller& caller) const {
  std::string_view header = caller.authorization;
  const bool is_bearer = absl::EqualsIgnoreCase(std::string(TakeWord(header)), "bearer");
  Roles roles = is_bearer ? Lookup(tokens_, Digest(TakeWord(header))) : 0;
  for (const std::string& name : caller.names) roles |= Lookup(names_, name);
  return roles;
}

}  // namespace lowrank
