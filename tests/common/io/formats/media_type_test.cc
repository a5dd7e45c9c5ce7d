#include "common/io/formats/media_type.h"

#include "tests/support/status_matchers.h"

namespace lowrank {
namespace {

TEST(MediaTypeTest, ReadsParametersInAnySpelling) {
  for (const char* text :
       {"text/csv;label_size=2", "Text/CSV ; charset=utf-8; LABEL_SIZE = \"2\""}) {
    const MediaType type = Must(MediaType::Parse(text));
    EXPECT_EQ(type.name, "text/csv");
    EXPECT_EQ(type.ToInputOptions()->exclude(0), "1-2");
  }
  EXPECT_THAT(MediaType::Parse("text/csv;label_size=-1"), FailsWith("at least 0"));
  EXPECT_THAT(MediaType::Parse("text/csv;label_size"), FailsWith("at least 0"));
}

TEST(MediaTypeTest, NegotiatesByQualityThenClosenessThenOrder) {
  const auto chosen = [](const char* accept) {
    return Negotiate(accept, {kJsonType, kJsonLinesType, kCsvType}).value_or("none");
  };
  EXPECT_EQ(chosen(""), kJsonType);
  EXPECT_EQ(chosen("*/*"), kJsonType);
  EXPECT_EQ(chosen("text/*"), kCsvType);
  EXPECT_EQ(chosen("*/*, text/csv"), kCsvType);
  EXPECT_EQ(chosen("text/csv, application/json"), kCsvType);
  EXPECT_EQ(chosen("text/csv;q=0.5, application/json"), kJsonType);
  EXPECT_EQ(chosen("application/json;q=0, */*"), kJsonLinesType);
  EXPECT_EQ(chosen("image/png, text/csv;q=0"), "none");
}

}  // namespace
}  // namespace lowrank
