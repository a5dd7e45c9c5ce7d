#include "worker/batch_cache.h"

#include <cstdlib>

#include <fmt/ranges.h>

#include "tests/support/matrices.h"
#include "tests/support/status_matchers.h"

namespace lowrank {
namespace {

// Gives a dense batch, and then a sparse one with weights.
class TwoBatchReader final : public RowReader {
 public:
  absl::Status Next(int64_t /*max_rows*/, Batch& batch) override {
    const Matrix rows = Thinned(Gaussian(calls_ < 2 ? 50 : 0, 4, calls_), 0.5, 1);
    batch = calls_ == 0 ? ToBatch(rows, DType::kFloat32) : ToSparseBatch(rows);
    if (calls_ == 1) std::fill_n(batch.AddWeights(), 50, 2.5);
    batch.Renumber(50 * calls_++);
    stats_.set_dropped_rows(7);
    return absl::OkStatus();
  }
  int64_t bytes_read() const override { return 1000 * std::min<int64_t>(calls_, 2); }

 private:
  int64_t calls_ = 0;
};

// All that a round can see of a reader.
std::string Transcript(RowReader& reader) {
  std::string seen;
  for (Batch batch; reader.Next(100, batch).ok() && batch.rows() > 0;) {
    const BatchView& rows = batch.view();
    const Matrix values = ToMatrix(rows);
    seen += fmt::format("{} {} {} {} {}\n", rows.first_row, rows.sparse(), rows.Weight(49),
                        reader.bytes_read(),
                        fmt::join(values.data(), values.data() + values.size(), " "));
  }
  return seen + reader.TakeReadStats().SerializeAsString();
}

class BatchCacheTest : public testing::Test {
 protected:
  BatchCacheTest() {
    setenv("TMPDIR", "/var/tmp", 1);  // /tmp may be in memory.
    plan_.mutable_pass()->mutable_cross();
    split_.set_file_size(1 << 20);
    split_.set_stream(5);
  }
  ~BatchCacheTest() override { setenv("TMPDIR", earlier_root_.c_str(), 1); }

  std::string Record(BatchCache& cache) const {
    return Transcript(*cache.Record(plan_, split_, std::make_unique<TwoBatchReader>()));
  }

  const std::string earlier_root_ = TemporaryRoot();
  v1::RoundPlan plan_;
  v1::Split split_;
};

TEST_F(BatchCacheTest, ReplaysWhatWasReadButNotForOtherFilesOrOptions) {
  BatchCache cache(1 << 20);
  EXPECT_EQ(cache.Replay(plan_, split_), nullptr);
  TwoBatchReader plain;
  const std::string expected = Transcript(plain);
  EXPECT_EQ(Record(cache), expected);
  for (int round = 0; round < 2; ++round)
    EXPECT_EQ(Transcript(*cache.Replay(plan_, split_)), expected);

  v1::Split changed = split_;
  changed.set_modified_ns(1);
  EXPECT_EQ(cache.Replay(plan_, changed), nullptr);
  plan_.mutable_input()->add_exclude("id");
  EXPECT_EQ(cache.Replay(plan_, split_), nullptr);
}

TEST_F(BatchCacheTest, KeepsNoPartOfASplitAndStillGivesEveryRow) {
  BatchCache roomy(1 << 20), small(1000), homeless(1 << 20), abandoned(1 << 20);
  const std::string expected = Record(roomy);
  EXPECT_EQ(Record(small), expected);
  Batch batch;
  ASSERT_OK(abandoned.Record(plan_, split_, std::make_unique<TwoBatchReader>())->Next(100, batch));
  setenv("TMPDIR", "/no/such/folder", 1);
  EXPECT_EQ(Record(homeless), expected);
  for (const BatchCache* cache : {&small, &homeless, &abandoned})
    EXPECT_EQ(cache->Replay(plan_, split_), nullptr);
}

}  // namespace
}  // namespace lowrank
