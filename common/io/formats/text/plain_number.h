// The hot path for numbers such as 255 and -12.375: eight digits at a time, with few branches.
#pragma once

#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <cstring>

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

inline constexpr int kMaxPlainDigits = 19;

// significand / 10^places, rounded to the nearest double. As in Lemire (2021), a product with the
// reciprocal decides nearly every case.
inline double DivideByPowerOfTen(uint64_t significand, int places) {
  __extension__ using Wide = unsigned __int128;
  struct Power {
    uint64_t value;
    int shift;
    uint64_t reciprocal;  // 2^(63 + shift) / value, rounded down. Its top bit is set.
  };
  static constexpr auto kPowers = [] {
    std::array<Power, kMaxPlainDigits + 1> table = {};
    uint64_t value = 1;
    for (Power& power : table) {
      const int shift = 64 - std::countl_zero(value - 1);
      power = {value, shift, static_cast<uint64_t>((Wide{1} << (63 + shift)) / value)};
      value *= 10;
    }
    return table;
  }();
  const Power& power = kPowers[places];
  const int zeros = std::countl_zero(significand | 1);
  const Wide normal = significand << zeros;
  // This has 62 or 63 bits, and is short of the true quotient by less than 1.5.
  auto quotient = static_cast<int64_t>(normal * power.reciprocal >> 65);
  // Near a tie it takes the true one, with a last bit that says whether anything was left over.
  const int64_t half = int64_t{256} << (quotient >> 62);
  if (((quotient + 1) & (2 * half - 2)) == half) [[unlikely]] {
    const Wide dividend = normal << power.shift, divisor = Wide{power.value} * 4;
    quotient = static_cast<int64_t>(dividend / divisor) | (dividend % divisor != 0 ? 1 : 0);
  }
  constexpr int kExponentBias = 1023, kFractionBits = 52;
  const auto exponent = static_cast<uint64_t>(kExponentBias + 2 - power.shift - zeros);
  return static_cast<double>(quotient) * std::bit_cast<double>(exponent << kFractionBits);
}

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
  if (*at != delimiter || whole.count() + places > kMaxPlainDigits) return nullptr;
  value = std::bit_cast<double>(std::bit_cast<uint64_t>(DivideByPowerOfTen(significand, places)) |
                                uint64_t{is_negative} << 63);
  return at;
}

}  // namespace lowrank
