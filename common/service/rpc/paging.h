// The server's side of a paged list.
#pragma once

#include <algorithm>
#include <cstdint>
#include <string>
#include <vector>

#include "common/base/core_yielder.h"
#include "common/base/status.h"
#include "common/base/text.h"

namespace lowrank {

inline absl::StatusOr<int64_t> PageSize(int32_t requested) {
  constexpr int32_t kDefault = 100;
  constexpr int32_t kMax = 1000;
  if (requested < 0) return InvalidArgument("page_size is {}; it must be 0 or more", requested);
  return requested == 0 ? kDefault : std::min(requested, kMax);
}

inline absl::Status BadPageToken(const std::string& token) {
  return InvalidArgument("page_token {} is not one that this call returned", Quoted(token));
}

// The number in a token, or `first` for the empty token of the first page.
inline absl::StatusOr<int64_t> NumericPageToken(const std::string& token, int64_t first) {
  const auto number = token.empty() ? first : ParseInteger(token);
  if (!number || *number < 0) return BadPageToken(token);
  return *number;
}

// Moves a page of `items` to `page`, stopping early to stay within a default client's message
// limit. True if items are left, so the caller fetches one more than `size`.
template <typename Item, typename RepeatedField>
bool FillPage(std::vector<Item>& items, int64_t size, RepeatedField& page) {
  constexpr size_t kMaxBytes = size_t{3} << 20;
  size_t bytes = 0;
  CoreYielder yielder;
  for (Item& item : items) {
    yielder.YieldIfDue();
    bytes += item.ByteSizeLong();
    if (page.size() == size || (!page.empty() && bytes > kMaxBytes)) return true;
    *page.Add() = std::move(item);
  }
  return false;
}

}  // namespace lowrank
