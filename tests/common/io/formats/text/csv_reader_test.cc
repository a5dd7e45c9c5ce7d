#include <google/protobuf/text_format.h>

#include "tests/support/reading.h"

namespace lowrank {
namespace {

v1::InputOptions With(const std::string& text) {
  v1::InputOptions options;
  EXPECT_TRUE(google::protobuf::TextFormat::ParseFromString(text, &options));
  return options;
}

void ExpectRows(std::string_view text, const Matrix& expected, const std::string& options = "") {
  SCOPED_TRACE(text);
  const absl::StatusOr<Matrix> read = ReadAll(text, With(options));
  ASSERT_OK(read.status());
  ASSERT_EQ(read->rows(), expected.rows());
  ASSERT_EQ(read->cols(), expected.cols());
  EXPECT_EQ(*read, expected);
}

TEST(CsvReaderTest, WhatStandsAboveTheRowsIsPassedOver) {
  const Matrix rows = Rows({{1.5, 7}, {3, 2}, {8, 4}});
  for (const std::string head :
       {"", "a,b\n", "Report\n\na,b\n", "Report,\n,\na,b\n", "# a,b\n", "sep=,\na,b\n",
        "length,mass\nmm,kg\n", "Sales, 2024\na,b\n", "\"a\nb\",c\n", "0,1\n"}) {
    ExpectRows(head + "1.5,7.0\n3.0,2.0\n8.0,4.0\n", rows);
  }
}

TEST(CsvReaderTest, TheIndexOfPandasAndRIsNoFeature) {
  const Matrix rows = Rows({{1.5, 7}, {3, 2}});
  ExpectRows(",a,b\n0,1.5,7\n1,3,2\n", rows);
  ExpectRows(",0,1\n0,1.5,7\n1,3,2\n", rows);
  ExpectRows(",,a,b\n1,1,1.5,7\n1,2,3,2\n", rows);
  ExpectRows("Unnamed: 0,a,b\n0,1.5,7\n1,3,2\n", rows);
  ExpectRows("\"\",\"a\",\"b\"\n\"x\",1.5,7\n\"y\",3,2\n", rows);
  ExpectRows("\"a\" \"b\"\n\"1\" 1.5 7\n\"2\" 3 2\n", rows);
  ExpectRows("\"\";\"a\";\"b\"\n\"1\";1,5;7\n\"2\";3;2\n", rows);
}

TEST(CsvReaderTest, AnAxisAboveSpectraIsNoRow) {
  const Matrix rows = Rows({{11, 25, 31, 22}, {14, 21, 39, 28}, {19, 27, 33, 21}});
  const std::string body = "11,25,31,22\n14,21,39,28\n19,27,33,21\n";
  ExpectRows("400.0,403.3,406.7,410.0\n" + body, rows);
  ExpectRows("4000,3672.7,3345.5,3018.2\n" + body, rows);
  ExpectRows("sample,400.0,403.3,406.7,410.0\ns1,11,25,31,22\ns2,14,21,39,28\ns3,19,27,33,21\n",
             rows, "exclude: '1'");
  ExpectRows(",7.5,3.3\n0,11,25\n1,14,21\n2,19,27\n", rows.leftCols(2));
  EXPECT_THAT(ReadAll("200,500,1000,5000\n" + body), FailsWith("give `header`"));
  EXPECT_THAT(ReadAll(",7.5,3.3\nx,11,25\ny,14,21\n"), FailsWith("give `header`"));
}

TEST(CsvReaderTest, AFirstRowOfTextIsNotTakenForUnits) {
  for (const std::string row :
       {"s1,ND,ND", "s1,<0.5,<0.5", "s1,ND,", "s1,lost,broken", "first,n.d.,n.d."})
    EXPECT_THAT(ReadAll("id,a,b\n" + row + "\ns2,1,2\ns3,4,7\n", With("exclude: '1'")),
                FailsWith("line 2, column 2"))
        << row;
  ExpectRows("a,b,c\nm,1/s,1\n1,2,3\n4,7,5\n", Rows({{1, 2, 3}, {4, 7, 5}}));
}

TEST(CsvReaderTest, ARepeatedNameMakesNoRowALevel) {
  ExpectRows("id,x,x\n,1,2\n7,4,5\n", Rows({{1, 2}, {4, 5}}), "exclude: '1'");
  ExpectRows("x,x\n1,2\n4,5\n", Rows({{1, 2}, {4, 5}}));
}

TEST(CsvReaderTest, ASpreadsheetsErrorsAreNoComments) {
  for (const std::string mark : {"#SPILL!", "#NAME?", "#DIV/0!", "#NV", "#WERT!"}) {
    const std::string text = "a;b\n1;2\n" + mark + ";9\n5;6\n";
    EXPECT_THAT(ReadAll(text), FailsWith("`missing=drop`")) << mark;
    ExpectRows(text, Rows({{1, 2}, {5, 6}}), "missing: MISSING_DROP");
  }
  EXPECT_THAT(ReadAll("a,b\n1,2\n#####,9\n5,6\n"), FailsWith("line 3, column 1"));
}

TEST(CsvReaderTest, TablesAsDatabasesPrintThem) {
  for (const std::string text :
       {" a | b\n---+---\n 1 | 2\n 4 | 1\n(2 rows)\n",
        "a b\n--- ---\n1 2\n4 1\n\n(2 rows affected)\n",
        "+---+---+\n| a | b |\n+---+---+\n| 1 | 2 |\n| 4 | 1 |\n+---+---+\n",
        "```csv\na,b\n1,2\n4,1\n```\n", "1\0012\n4\0011\n"}) {
    ExpectRows(text, Rows({{1, 2}, {4, 1}}));
  }
  EXPECT_THAT(ReadAll("1.5:2.5\n4.1:1\n5:5\n"), FailsWith("`delimiter`"));
}

TEST(CsvReaderTest, AnEscapedQuoteMayShowLate) {
  std::string text = "a,b,t\n";
  for (int i = 0; i < 300; ++i) text += "1,2,p\n";
  ExpectRows(text + R"(1,2,"x \"y, z\" w")" + "\n" + R"(1,2,"C:\dir\")",
             Rows({{1, 2}}).replicate(302, 1), "exclude: 't'");
}

TEST(CsvReaderTest, OtherSpellingsOfNumbers) {
  ExpectRows("a,b\n $1.50 , $-   \n $(2.00), $3 \n", Rows({{1.5, 0}, {-2, 3}}));
  ExpectRows(
      "a;b;c\n+1.5;1.0D+02;.5\n\xe2\x88\x92"
      "2;1E+02;5.\n",
      Rows({{1.5, 100, 0.5}, {-2, 100, 5}}));
  ExpectRows("a;b\n1.234,5;1 000\n1'234;2\n", Rows({{1234.5, 1000}, {1234, 2}}));
  ExpectRows("a,b\n\"1,234.5\",True\n\"12,34,567\",FALSE\n", Rows({{1234.5, 1}, {1234567, 0}}));
}

TEST(CsvReaderTest, EverySpellingOfAMissingValueIsOne) {
  for (const std::string mark : {"", "NA", "N/A", "nan", "NaN", "null", "NULL", "None", "?", "#N/A",
                                 "\\N", "<NA>", "\"\""}) {
    const std::string text = "a,b\n1,2\n3," + mark + "\n5,6\n";
    EXPECT_THAT(ReadAll(text), FailsWith("`missing=drop`")) << mark;
    ExpectRows(text, Rows({{1, 2}, {5, 6}}), "missing: MISSING_DROP");
  }
}

TEST(CsvReaderTest, AnAmbiguityNamesTheOptionThatSettlesIt) {
  const std::string marks = "a;b\n1,234;5,678\n2,345;6,789\n";
  EXPECT_THAT(ReadAll("a\tb\n1,234\t5,678\n"), FailsWith("`decimal"));
  ExpectRows(marks, Rows({{1234, 5678}, {2345, 6789}}), "decimal: DECIMAL_POINT");
  ExpectRows(marks, Rows({{1.234, 5.678}, {2.345, 6.789}}), "decimal: DECIMAL_COMMA");
  EXPECT_THAT(ReadAll("x\n1,5\n2,25\n"), FailsWith("`decimal"));
  ExpectRows("x\n1,5\n2,25\n", Rows({{1.5}, {2.25}}), "decimal: DECIMAL_COMMA");
  EXPECT_THAT(ReadAll("1,oops\n3,4\n"), FailsWith("give `header`"));
  ExpectRows("7,9\n3,4\n", Rows({{3, 4}}), "header: true");
}

TEST(CsvReaderTest, ADecimalMarkThatShowsLateHoldsForTheWholeFile) {
  std::string text = "a\tb\n";
  for (int i = 0; i < 20000; ++i) text += "1,234\t7\n";
  Dice dice(0);
  for (const auto& [last, first] :
       {std::pair("1,5\t7\n", 1.234), std::pair("1,234.5\t7\n", 1234.0)}) {
    const Matrix rows = Must(ReadInRandomRanges(TempDir().Write("t.csv", text + last), dice));
    EXPECT_TRUE((rows.col(0).head(20000).array() == first).all());
  }
}

TEST(CsvReaderTest, ColumnsAreChosenByNamePositionOrRange) {
  const std::string text = "id,a,b,c,when\nx,1,2,3,2024-01-31\ny,4,5,6,2024-02-01\n";
  EXPECT_THAT(ReadAll(text), FailsWith("`exclude=id,when`"));
  ExpectRows(text, Rows({{1, 2, 3}, {4, 5, 6}}), "exclude: 'id,last'");
  ExpectRows(text, Rows({{1, 2, 3}, {4, 5, 6}}), "columns: '2-4'");
  ExpectRows(text, Rows({{3, 1}, {6, 4}}), "columns: ['c', 'a']");
  ExpectRows(text, Rows({{1, 3}, {4, 6}}), "columns: '2-' exclude: 'when' label: 'b'");
  EXPECT_THAT(ReadAll(text, With("columns: 'height'")), FailsWith("\"height\""));
  EXPECT_THAT(ReadAll(text, With("columns: '0'")), FailsWith("from 1"));
}

TEST(CsvReaderTest, ErrorsNameTheLineAndColumn) {
  EXPECT_THAT(ReadAll("a,b\n1,2\n\n3\n"), FailsWith("line 4: found 1 field"));
  EXPECT_THAT(ReadAll("a,b\n1,2\n3,x\n"),
              FailsWith("line 3, column 2 (\"b\"): \"x\" is not a number"));
  EXPECT_THAT(ReadAll("1,2\n,4\n"), FailsWith("line 2, column 1: \"\" is a missing value"));
  EXPECT_THAT(ReadAll("1,nan\n"), FailsWith("line 1, column 2: \"nan\""));
  EXPECT_THAT(ReadAll("1,2\n1e999,2\n"), FailsWith("line 2, column 1"));
  EXPECT_THAT(ReadAll("1,2\n3,4x\n"), FailsWith("line 2, column 2"));
}

TEST(CsvReaderTest, AnErrorInALaterRangeCountsLinesFromTheTop) {
  const auto reader = Must(OpenPath(TempDir().Write("t.csv", "1,2\n3,4\n5,6\n7,x\n")));
  ASSERT_OK(reader->Restrict(7, 16));
  Matrix rows;
  EXPECT_THAT(AppendRows(*reader, 10, rows), FailsWith("line 4, column 2"));
}

}  // namespace
}  // namespace lowrank
