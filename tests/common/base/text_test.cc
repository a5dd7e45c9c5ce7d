#include "common/base/text.h"

#include <gtest/gtest.h>

#include "tests/support/seeded.h"

namespace lowrank {
namespace {

TEST(TextTest, PrintableKeepsTextAndEscapesTheRest) {
  EXPECT_EQ(Printable("größe 数"), "größe 数");
  EXPECT_EQ(Printable("a\nb\x1b[2J"), "a\\x0ab\\x1b[2J");
  EXPECT_EQ(Printable("\xff\xc0\x80\xed\xa0\x80"), "\\xff\\xc0\\x80\\xed\\xa0\\x80");
}

TEST(TextTest, AnyBytesBecomeOneLineOfUtf8) {
  ForSeeds(300, [](Dice& dice) {
    std::string bytes(dice.Between(0, 12), '\0');
    for (char& byte : bytes) byte = static_cast<char>(dice.Between(0, 255));
    const std::string text = Printable(bytes);
    EXPECT_TRUE(IsUtf8(text));
    EXPECT_EQ(text.find_first_of("\n\r\x1b"), std::string::npos);
    EXPECT_EQ(Printable(text), text);
  });
  EXPECT_FALSE(IsUtf8("caf\xe9"));
}

TEST(TextTest, FormatsQuantities) {
  EXPECT_EQ(Grouped(-1234567), "-1,234,567");
  EXPECT_EQ(Grouped(-123), "-123");
  EXPECT_EQ(Counted(1, "row"), "1 row");
  EXPECT_EQ(HumanBytes(1.5 * (1 << 30)), "1.5 GiB");
}

TEST(TextTest, ParsesOnlyWholeIntegers) {
  EXPECT_EQ(ParseInteger("010"), 10);
  for (const char* text : {"", "1 ", "1.0", "9223372036854775808"}) {
    EXPECT_EQ(ParseInteger(text), std::nullopt) << text;
  }
}

}  // namespace
}  // namespace lowrank
