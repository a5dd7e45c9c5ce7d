// A random table, written in a random dialect and read at random split points.
#include <fmt/format.h>
#include <fmt/ranges.h>

#include "tests/support/reading.h"

namespace lowrank {
namespace {

class Scribe {
 public:
  explicit Scribe(Dice& dice)
      : dice_(dice),
        delimiter_(dice.OneOf({",", ",", ", ", "\t", ";", "|", " ", "   "})),
        line_end_(dice.OneOf({"\n", "\r\n", "\r"})),
        has_decimal_commas_(Chance(3)),
        groups_digits_(Chance(3)),
        quotes_all_(Chance(5)),
        has_header_(!Chance(3)),
        has_index_(has_header_ && !is_blank() && Chance(4)),
        has_notes_(Chance(3)),
        trails_(Chance(5)) {}

  v1::InputOptions Options() const {
    v1::InputOptions options;
    if (has_notes_) options.add_exclude(has_header_ ? "note" : "last");
    return options;
  }

  std::string Write(const Matrix& table) {
    std::string text;
    if (!is_blank() && delimiter_ != "\t" && Chance(8))
      text += "sep=" + delimiter_.substr(0, 1) + line_end_;
    if (Chance(4)) text += "Measurements" + line_end_ + (Chance(2) ? line_end_ : "");
    if (Chance(4)) text += "# made on 2024-01-31, by hand; checked" + line_end_;
    std::vector<std::string> fields;
    fields.reserve(table.cols());
    for (int64_t j = 0; j < table.cols(); ++j)
      fields.push_back(fmt::format(fmt::runtime(dice_.OneOf({"x{}",
                                                             "gr\xf6\xdf"
                                                             "e_{}",
                                                             "len, mm {}"})),
                                   j));
    if (has_header_) text += Line("", fields, "note");
    for (int64_t i = 0; i < table.rows(); ++i) {
      for (int64_t j = 0; j < table.cols(); ++j) fields[j] = Number(table(i, j));
      text += Line(std::to_string(i), fields,
                   dice_.OneOf({"plain", "a, b; c|d", "say \"hi\"", "two\nlines", "x\n1,2;3\t4\n5",
                                "caf\xe9"}));
      if (Chance(12)) text += line_end_;
      if (Chance(25)) text += "# a remark" + line_end_;
    }
    if (Chance(2)) text.resize(text.size() - line_end_.size());
    return Encoded(text);
  }

 private:
  bool Chance(int64_t one_in) { return dice_.Between(1, one_in) == 1; }
  bool is_blank() const { return delimiter_[0] == ' '; }

  std::string Number(double value) {
    std::string text = fmt::format("{:.2f}", std::abs(value));
    for (auto at = std::ssize(text) - 6; groups_digits_ && at > 0; at -= 3) text.insert(at, ",");
    if (!groups_digits_ && Chance(10)) text = fmt::format("{:.12E}", std::abs(value));
    for (char& c : text) {
      if (has_decimal_commas_ && (c == '.' || c == ',')) c = c == '.' ? ',' : '.';
    }
    return (value < 0 ? "-" : Chance(10) ? "+" : "") + text;
  }

  std::string Field(const std::string& text) const {
    if (!quotes_all_ && text.find_first_of(delimiter_ + "\"\n") == std::string::npos) return text;
    std::string quoted = "\"";
    for (const char c : text) quoted.append(c == '"' ? 2 : 1, c);
    return quoted + '"';
  }

  std::string Line(const std::string& index, std::vector<std::string> fields,
                   const std::string& note) const {
    if (has_index_) fields.insert(fields.begin(), index);
    if (has_notes_) fields.push_back(note);
    for (std::string& field : fields) field = Field(field);
    return fmt::format("{}{}{}", fmt::join(fields, delimiter_), trails_ ? delimiter_ : "",
                       line_end_);
  }

  // From Windows-1252, of which only the part that equals Latin-1 is used.
  std::string Encoded(const std::string& text) {
    const int64_t encoding = dice_.Between(0, 5);
    if (encoding == 0) return text;
    std::string out = encoding == 1   ? "\xff\xfe"
                      : encoding == 2 ? "\xfe\xff"
                      : encoding == 3 ? "\xef\xbb\xbf"
                                      : "";
    for (const char c : text) {
      const auto code = static_cast<unsigned char>(c);
      if (encoding <= 2) {
        out += encoding == 1 ? std::string{c, '\0'} : std::string{'\0', c};
      } else {
        out += code < 0x80 ? std::string{c}
                           : std::string{static_cast<char>(0xc0 | code >> 6),
                                         static_cast<char>(0x80 | (code & 0x3f))};
      }
    }
    return out;
  }

  Dice& dice_;
  const std::string delimiter_, line_end_;
  const bool has_decimal_commas_, groups_digits_, quotes_all_, has_header_, has_index_, has_notes_,
      trails_;
};

TEST(DialectTest, ARandomTableComesBackFromAnyDialectAtAnySplitPoints) {
  ForSeeds(1000, [](Dice& dice) {
    // Some are longer than the lines that the dialect is found from.
    const int64_t rows = dice.Between(0, 19) == 0 ? 1500 : dice.Between(2, 30);
    const double scale = dice.OneOf({1e2, 1e5, 1e9});
    const Matrix table =
        (Gaussian(rows, dice.Between(2, 6), dice.Seed()) * scale).array().round() / 100;
    Scribe scribe(dice);
    const std::string text = scribe.Write(table);
    SCOPED_TRACE(text.substr(0, 600));
    const absl::StatusOr<Matrix> read =
        ReadInRandomRanges(TempDir().Write("t.csv", text), dice, scribe.Options());
    ASSERT_OK(read.status());
    ASSERT_EQ(read->rows(), table.rows());
    ASSERT_EQ(read->cols(), table.cols());
    EXPECT_EQ(*read, table);
  });
}

}  // namespace
}  // namespace lowrank
