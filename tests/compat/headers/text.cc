#include "common/base/text.h"

#include <cassert>

using namespace lowrank;

void UseText() {
  assert(kByteOrderMark == "\xef\xbb\xbf");
  assert(Printable("a\xff") == "a\\xff");
  assert(IsUtf8("a") && !IsUtf8("\xff"));
  assert(Quoted("a").substr(1, 1) == "a");
  assert(HumanBytes(1.5 * (1 << 30)) == "1.5 GiB");
  assert(Grouped(60000) == "60,000");
  assert(Counted(2, "row") == "2 rows");
  assert(Listed({"a", "b", "c"}) == "a, b and c");
  assert(WithoutFlagAdvice("the file is empty") == "the file is empty");
  assert(ParseInteger("12") == 12 && !ParseInteger("12a"));
}
