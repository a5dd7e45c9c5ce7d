// The hot path for numbers such as 255 and -12.375: eight digits at a time, with few branches.
#pragma once

#include <array>
#include <bit>
#include <cstdint>
#include <cstring>

#include <fast_float/fast_float.h>

namespace lowrank {

// The digits that begin eight bytes of text.
class Digits {
 public:
  explicit Digits(const char* text) {
    constexpr uint64_t kEach = 0x0101010101010101;
    std::memcpy(&bytes_, text, sizeof bytes_);
    bytes_ ^= kEach * '0';
    count_ = std::countr_zero((bytes_ | (bytes_ + kEach * (0x80 - 10))) & kEach * 0x80) / 8;
  }

  int count() const { return count_; }

  // `number` with these digits after it. They are joined in pairs, fours and eights.
  uint64_t After(uint64_t number) const {
    static constexpr std::array<uint64_t, 9> kPowers = {
        1, 10, 100, 1'000, 10'000, 100'000, 1'000'000, 10'000'000, 100'000'000};
    const int half_shift = 32 - 4 * count_;  // One shift could not be by 64.
    uint64_t joined = bytes_ << half_shift << half_shift;
    joined = (joined * 10 + (joined >> 8)) & 0x00ff00ff00ff00ff;
    joined = (joined * 100 + (joined >> 16)) & 0x0000ffff0000ffff;
    return number * kPowers[count_] + static_cast<uint32_t>(joined * 10000 + (joined >> 32));
  }

 private:
  uint64_t bytes_ = 0;
  int count_;
};

// That many bytes must be readable at `at`.
inline constexpr ptrdiff_t kPlainNumberBytes = 40;

// Returns where the number ends, which is at a delimiter. Null if it has any other form, an
// exponent, or too many digits for 64 bits.
inline const char* ScanPlainNumber(const char* at, char decimal, char delimiter, double& value) {
  const Digits unsigned_whole(at);
  if (unsigned_whole.count() > 0 && at[unsigned_whole.count()] == delimiter) {
    value = static_cast<int32_t>(unsigned_whole.After(0));
    return at + unsigned_whole.count();
  }
  const bool is_negative = *at == '-';
  at += is_negative ? 1 : 0;
  const Digits whole(at);
  if (whole.count() == 0) return nullptr;
  uint64_t significand = whole.After(0);
  at += whole.count();
  int places = 0;
  if (*at == decimal) {
    ++at;
    for (int word = 0; word < 3 && places == 8 * word; ++word) {
      const Digits part(at + places);
      significand = part.After(significand);
      places += part.count();
    }
    at += places;
  }
  constexpr int kMaxDigits = 19;
  if (*at != delimiter || whole.count() + places > kMaxDigits) return nullptr;
  const auto rounded =
      fast_float::compute_float<fast_float::binary_format<double>>(-places, significand);
  if (rounded.power2 < 0) return nullptr;
  fast_float::to_float(is_negative, rounded, value);
  return at;
}

}  // namespace lowrank
