#include <iconv.h>

#include <algorithm>

#include "common/io/compression/decoders.h"

namespace lowrank {
namespace {

using Converter = std::unique_ptr<void, decltype(&iconv_close)>;

// Null if the C library lacks the encoding.
Converter ConverterFrom(std::string_view encoding) {
  iconv_t opened = iconv_open("UTF-8", std::string(encoding).c_str());
  return {reinterpret_cast<intptr_t>(opened) == -1 ? nullptr : opened, iconv_close};
}

class Utf8Stream final : public ByteStream {
 public:
  Utf8Stream(std::unique_ptr<ByteSource> wide, Converter converter)
      : wide_(std::move(wide)), converter_(std::move(converter)) {}

  // Readers of lines ask for far more than one character's room.
  absl::StatusOr<size_t> ReadSome(std::span<char> out) override {
    constexpr size_t kMaxCharacterBytes = 4;
    ASSIGN_OR_RETURN(const std::string_view bytes, wide_->Peek(kMaxCharacterBytes));
    char* from = const_cast<char*>(bytes.data());
    char* to = out.data();
    size_t unread = bytes.size(), room = out.size();
    iconv(converter_.get(), &from, &unread, &to, &room);
    wide_->Skip(bytes.size() - unread);
    if (room < out.size() || bytes.empty()) return out.size() - room;
    return DataLoss("the text is truncated or damaged at byte {}; save it again, as UTF-8",
                    wide_->position());
  }

  int64_t stored_position() const override { return wide_->stored_position(); }
  int64_t estimated_size() const override { return wide_->estimated_size() / 2; }

 private:
  std::unique_ptr<ByteSource> wide_;
  Converter converter_;
};

// Whether every other byte, from `first` on, is a character of plain text, and the rest are 0.
bool IsAsciiBetweenZeros(std::string_view start, size_t first) {
  constexpr size_t kMinBytes = 8, kMaxBytes = 256;
  size_t plain = 0, pairs = 0;
  bool has_separator = false;
  for (size_t at = 0; at + 1 < std::min(start.size(), kMaxBytes); at += 2, ++pairs) {
    const auto low = static_cast<unsigned char>(start[at + first]);
    const bool is_break = low == '\t' || low == '\r' || low == '\n';
    if (start[at + 1 - first] != 0) continue;
    if (low < ' ' && !is_break) return false;
    has_separator |= is_break || low == ',' || low == ';' || low == '|' || low == ' ';
    ++plain;
  }
  return start.size() >= kMinBytes && has_separator && 10 * plain >= 9 * pairs;
}

}  // namespace

std::string_view WideEncodingOf(std::string_view start) {
  using std::string_view_literals::operator""sv;
  if (start.starts_with("\xff\xfe\0\0"sv)) return "UTF-32LE";
  if (start.starts_with("\0\0\xfe\xff"sv)) return "UTF-32BE";
  if (start.starts_with("\xff\xfe") || IsAsciiBetweenZeros(start, 0)) return "UTF-16LE";
  if (start.starts_with("\xfe\xff") || IsAsciiBetweenZeros(start, 1)) return "UTF-16BE";
  return {};
}

absl::StatusOr<std::unique_ptr<ByteStream>> MakeUtf8Stream(std::unique_ptr<ByteSource> wide,
                                                           std::string_view encoding) {
  Converter converter = ConverterFrom(encoding);
  if (!converter)
    return FailedPrecondition("this system cannot read {}; save it as UTF-8", encoding);
  return std::make_unique<Utf8Stream>(std::move(wide), std::move(converter));
}

void AppendUtf8(uint32_t code, std::string& text) {
  const int further = code < 0x80 ? 0 : code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
  text += static_cast<char>((further == 0 ? 0 : 0xff80 >> further) | code >> 6 * further);
  for (int left = further - 1; left >= 0; --left)
    text += static_cast<char>(0x80 | (code >> 6 * left & 0x3f));
}

std::string AsUtf8(std::string_view text) {
  if (IsUtf8(text)) return std::string(text);
  // From 0x80 to 0x9F. The other bytes are their own code points.
  constexpr std::u16string_view kSpecials =
      u"€\ufffd‚ƒ„…†‡ˆ‰Š‹Œ\ufffdŽ\ufffd\ufffd‘’“”•–—˜™š›œ\ufffdžŸ";
  std::string out;
  for (const unsigned char byte : text)
    AppendUtf8(byte >= 0x80 && byte < 0xA0 ? kSpecials[byte - 0x80] : byte, out);
  return out;
}

}  // namespace lowrank
