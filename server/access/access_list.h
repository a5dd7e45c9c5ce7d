#pragma once

#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "common/base/status.h"

namespace lowrank {

// A bit set of the three roles.
using Roles = unsigned;
inline constexpr Roles kWorkerRole = 1;
inline constexpr Roles kOperatorRole = 2;
inline constexpr Roles kProjectionRole = 4;

std::string RoleNames(Roles roles);  // "worker or operator"

// The credentials that a call presents.
struct Caller {
  std::string authorization = {};       // The header, if any.
  std::vector<std::string> names = {};  // Of its verified certificate.
};

// Who has which role. Immutable. Each line of its text is "ROLE token SECRET" or
// "ROLE certificate NAME", and a word that begins with # begins a comment.
class AccessList {
 public:
  // An error quotes nothing, since any word might be a secret.
  static absl::StatusOr<AccessList> Parse(std::string_view text);

  // The roles of the caller's token and certificate together.
  Roles RolesOf(const Caller& caller) const;

 private:
  absl::Status AddLine(std::string_view line);

  // By SHA-256, so that the time of a comparison says nothing of the token.
  std::map<std::string, Roles> tokens_;
  std::map<std::string, Roles> names_;
};

}  // namespace lowrank
