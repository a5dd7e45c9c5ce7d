// word2vec and fastText write a header of "COUNT WIDTH", and then a word and its numbers on each
// line. GloVe writes no header. Nothing is quoted, so a word may be #, " or a number.
#include <algorithm>

#include "common/base/text.h"
#include "common/base/words.h"
#include "common/io/formats/readers.h"
#include "common/io/formats/text/field_reader.h"
#include "common/io/formats/text/fields.h"

namespace lowrank {
namespace {

struct WordHeader {
  int64_t count;
  int64_t width;
};

std::optional<WordHeader> ParseWordHeader(std::string_view line) {
  constexpr int64_t kMaxWidth = 1 << 16;
  const auto count = ParseInteger(TakeWord(line)), width = ParseInteger(TakeWord(line));
  if (!(count >= 0 && width > 0 && width <= kMaxWidth) || !TakeWord(line).empty())
    return std::nullopt;
  return WordHeader{*count, *width};
}

std::vector<std::string_view> WordsOf(std::string_view line) {
  std::vector<std::string_view> words;
  for (std::string_view word; !(word = TakeWord(line)).empty();) words.push_back(word);
  return words;
}

// The number of values after its first word, or 0 unless all are numbers.
int64_t VectorWidth(const std::vector<std::string_view>& words) {
  const auto is_value = [](std::string_view word) { return ParseNumber(word).has_value(); };
  return words.size() > 1 && std::all_of(words.begin() + 1, words.end(), is_value)
             ? std::ssize(words) - 1
             : 0;
}

class WordVectorReader final : public FieldReader {
 public:
  WordVectorReader(LineReader lines, Schema schema, const Selection& selection, FileShape shape,
                   const v1::InputOptions& options, MemoryCharge charge)
      : FieldReader(std::move(lines), std::move(schema), selection, std::move(shape), options,
                    std::move(charge)) {}

 protected:
  absl::StatusOr<bool> Split(std::string_view line, std::vector<Field>& fields) override {
    const int64_t width = schema_.width - 1;
    words_.clear();
    for (std::string_view rest = line, word; !(word = TakeWord(rest)).empty();)
      words_.push_back(word);
    if (words_.empty() || IsBlankLine(line)) return false;
    // A word may be a blank, or have some in it.
    const int64_t first_value = std::ssize(words_) - width;
    const bool fits = first_value == 1 ||
                      (first_value == 0 && Trimmed(line.substr(0, 1)).empty()) ||
                      (first_value > 1 && !ParseNumber(words_[first_value - 1]));
    if (words_[0] == "#" && (first_value != 1 || VectorWidth(words_) == 0)) {
      stats_.set_comments(stats_.comments() + 1);
      if (fits) stats_.set_rowlike_comments(stats_.rowlike_comments() + 1);
      return false;
    }
    if (!fits) {
      if (const auto header = ParseWordHeader(line); header && header->width == width) {
        stats_.set_repeated_headers(stats_.repeated_headers() + 1);
        return false;
      }
      return InvalidArgument(
          "found {} where the vectors have a word and {}; correct or remove the line",
          Counted(std::ssize(words_), "field"), Counted(width, "value"));
    }
    fields.push_back({0, Trimmed({line.data(), words_[first_value].data()})});
    for (int64_t j = 0; j < width; ++j) fields.push_back({j + 1, words_[first_value + j]});
    return true;
  }

 private:
  std::vector<std::string_view> words_;
};

// A file that was cut at the end of a line shows that only by its header.
absl::Status CheckWordCount(const InputFile& input, int64_t width, FileShape& shape) {
  ASSIGN_OR_RETURN(LineReader lines, LineReader::Open(input));
  int64_t stated = 0, found = 0;
  while (true) {
    ASSIGN_OR_RETURN(const Line line, lines.Next());
    if (!line) break;
    const std::optional<WordHeader> header = ParseWordHeader(*line);
    // With one value to a word, a row can look like a header.
    if (header && header->width == width && (width > 1 || stated + found == 0)) {
      stated += std::min(header->count, INT64_MAX - stated);
    } else if (!IsBlankLine(*line)) {
      ++found;
    }
  }
  shape.estimated_rows = found;
  if (found != stated) {
    shape.warnings.push_back(Diagnose(
        "its header states {}, and it has {}; copy it again, unless it was edited on purpose",
        Counted(stated, "word"), Grouped(found)));
  }
  return absl::OkStatus();
}

}  // namespace

bool LooksLikeWordVectors(std::string_view start, std::string_view extension) {
  constexpr int64_t kMinTypicalWidth = 25;  // The narrowest of GloVe's.
  std::vector<std::string_view> lines;
  for (size_t end = 0; !(start = Trimmed(start, " \r\n")).empty(); start.remove_prefix(end)) {
    end = std::min(start.size(), start.find_first_of("\r\n"));
    lines.push_back(start.substr(0, end));
  }
  if (lines.size() < 2) return extension == ".vec";
  if (const std::optional<WordHeader> header = ParseWordHeader(lines[0])) {
    const std::vector<std::string_view> words = WordsOf(lines[1]);
    if (std::ssize(words) == header->width + 1 && (header->width > 1 || !ParseNumber(words[0])))
      return true;
  }
  const std::vector<std::string_view> first = WordsOf(lines[0]);
  const int64_t width = VectorWidth(first);
  // A header of names, R's quoted row names and a first column of numbers make it a plain table.
  if (width == 0 || ParseNumber(first[0]) || (first[0].size() > 2 && first[0][0] == '"'))
    return false;
  if (extension == ".vec") return true;
  bool is_evident = false;
  for (const std::string_view line : lines) {
    const std::vector<std::string_view> words = WordsOf(line);
    if (VectorWidth(words) != width || line.find('\t') != std::string_view::npos) return false;
    is_evident |= words[0] == "\"" || words[0] == "," || words[0] == "'s" ||
                  (width >= kMinTypicalWidth && (words[0] == "the" || words[0] == "</s>"));
  }
  return is_evident;
}

OpenedReader OpenWordVectors(const InputFile& input, const ReadRequest& request) {
  ASSIGN_OR_RETURN(LineReader lines, LineReader::Open(input));
  ASSIGN_OR_RETURN(Line first, lines.Next());
  while (first && IsBlankLine(*first)) {
    ASSIGN_OR_RETURN(first, lines.Next());
  }
  if (!first) return MakeEmptyTable(request, /*is_well_formed=*/false);
  FileShape shape;
  shape.notes.emplace_back("word vectors");
  const std::optional<WordHeader> header = ParseWordHeader(*first);
  constexpr int64_t kBytesPerColumn = 96;  // Its word, its empty name and its slot.
  MemoryCharge charge(*input.memory);
  RETURN_IF_ERROR(
      charge.GrowTo(kBytesPerColumn * (header ? header->width : MaxFields(*first, " \t")),
                    {"describing its columns"}));
  const int64_t width = header ? header->width : std::ssize(WordsOf(*first)) - 1;
  if (width < 1)
    return lines.AtLine(InvalidArgument("it is not a word and its vector, with blanks between"));
  if (!header) {
    shape.estimated_rows = lines.estimated_size() / (std::ssize(*first) + 1);
    ASSIGN_OR_RETURN(lines, LineReader::Open(input));
  } else if (input.pipe || request.layout) {
    shape.estimated_rows = header->count;
  } else {
    RETURN_IF_ERROR(CheckWordCount(input, width, shape));
  }
  Schema schema{.width = width + 1, .names = {"word"}, .indexes = {0}};
  schema.names.resize(schema.width);
  ASSIGN_OR_RETURN(const Selection selection, ChooseColumns(schema, request, shape));
  return std::make_unique<WordVectorReader>(std::move(lines), std::move(schema), selection,
                                            std::move(shape), request.options, std::move(charge));
}

}  // namespace lowrank
