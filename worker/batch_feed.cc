#include "worker/batch_feed.h"

#include "common/base/text.h"

namespace lowrank {

absl::StatusOr<bool> BatchFeed::Next(Cursor& cursor, Batch& batch, MemoryCharge& charge) {
  // Reading a head of text or a Parquet footer again could cost as much as a split's rows.
  std::unique_ptr<RowReader> spare;
  std::string spare_path;
  while (true) {
    if (!cursor || cursor->ended) cursor = NextSplit();
    if (!cursor) return false;
    const absl::MutexLock lock(&cursor->mutex);
    if (cursor->ended) continue;
    const std::string& path = cursor->split.path();
    if (path != spare_path) spare.reset();
    absl::Status read =
        cursor->reader ? absl::OkStatus() : Open(*cursor, std::exchange(spare, nullptr));
    if (read.ok()) read = Read(*cursor, batch, charge);
    if (read.ok() && batch.rows() > 0) return true;
    cursor->ended = true;
    RETURN_IF_ERROR(At(path, read));
    spare = std::move(cursor->reader);
    spare_path = path;
    const absl::MutexLock stats_lock(&stats_mutex_);
    AddReadStats(spare->TakeReadStats(), stats_);
    if (spare->shape().unit == FileShape::Unit::kRows) spare.reset();
  }
}

BatchFeed::Cursor BatchFeed::NextSplit() {
  // Holding the lock while asking keeps a thread from giving up just before a split is opened.
  const absl::MutexLock lock(&mutex_);
  open_.remove_if([](const Cursor& open) { return open->ended.load(); });
  if (std::optional<v1::Split> split = source_ ? source_() : std::nullopt) {
    taken_.push_back(split->id());
    open_.push_back(std::make_shared<OpenSplit>());
    open_.back()->split = *std::move(split);
    return open_.back();
  }
  source_ = nullptr;
  if (open_.empty()) return nullptr;
  open_.splice(open_.end(), open_, open_.begin());
  return open_.back();
}

absl::StatusOr<InputFile> OpenUnchanged(const v1::Split& split, const DataDirectory& directory) {
  absl::StatusOr<InputFile> input = directory.Open(split.path());
  if (absl::IsNotFound(input.status())) return DataLoss("the file was removed during the job");
  if (!input.ok() || input->pipe) return input;
  if (input->file->size() == split.file_size() && input->file->version() == split.modified_ns())
    return input;
  return DataLoss("the file changed during the job; submit it again when the file is complete");
}

OpenedReader OpenRowsOf(const v1::Split& split, const v1::RoundPlan& plan,
                        const DataDirectory& directory) {
  ASSIGN_OR_RETURN(const InputFile input, OpenUnchanged(split, directory));
  ReadRequest request{.options = plan.input(), .for_splits = true, .layout = split.layout()};
  const std::string& path = plan.input().labels();
  if (!plan.input().reads_labels() || path.empty()) return OpenRows(input, request);
  ASSIGN_OR_RETURN(const InputFile labels, AtOption("labels", At(path, directory.Open(path))));
  request.labels = &labels;
  return OpenRows(input, request);
}

absl::Status BatchFeed::Open(OpenSplit& open, std::unique_ptr<RowReader> spare) const {
  const v1::Split& split = open.split;
  ASSIGN_OR_RETURN(open.reader, spare ? std::move(spare) : OpenRowsOf(split, plan_, directory_));
  // A range of bytes does not know how many rows come before it.
  open.place =
      split.begin() > 0 && open.reader->shape().unit == FileShape::Unit::kBytes
          ? fmt::format("{}, counting rows from byte {}", split.path(), Grouped(split.begin()))
          : split.path();
  return split.end() > 0 ? open.reader->Restrict(split.begin(), split.end()) : absl::OkStatus();
}

absl::Status BatchFeed::Read(OpenSplit& open, Batch& batch, MemoryCharge& charge) {
  RowReader& reader = *open.reader;
  const int64_t rows = estimates_.BatchRows(reader.shape());
  RETURN_IF_ERROR(
      charge.GrowTo(estimates_.BatchBytes(reader.shape(), rows), {"a batch of its rows"}));
  if (absl::Status read = reader.Next(rows, batch); !read.ok()) {
    RETURN_IF_ERROR(OpenUnchanged(open.split, directory_).status());  // The likelier cause.
    return read;
  }
  rows_read_ += batch.rows();
  bytes_read_ += reader.bytes_read() - open.bytes_counted;
  open.bytes_counted = reader.bytes_read();
  return batch.rows() > 0 ? absl::OkStatus() : OpenUnchanged(open.split, directory_).status();
}

std::vector<int64_t> BatchFeed::splits_taken() const {
  const absl::MutexLock lock(&mutex_);
  return taken_;
}

ReadStats BatchFeed::stats() const {
  const absl::MutexLock lock(&stats_mutex_);
  return stats_;
}

}  // namespace lowrank
