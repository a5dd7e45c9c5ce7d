#include <algorithm>
#include <array>

#include "common/core/data/sparse.h"
#include "common/io/compression/zip_archive.h"
#include "common/io/formats/array/array_header.h"
#include "common/io/formats/readers.h"

namespace lowrank {
namespace {

// Reads a one-dimensional array of a .npz file. Errors begin with its name.
class ZipArray {
 public:
  static absl::StatusOr<ZipArray> Open(const ZipArchive& archive, const std::string& name) {
    ASSIGN_OR_RETURN(auto member, ZipMember::Open(archive, name + ".npy"));
    ZipArray array;
    array.name_ = name;
    array.member_ = member.get();
    array.source_ = std::make_unique<ByteSource>(std::move(member));
    ASSIGN_OR_RETURN(const ArrayLayout layout, At(name, ReadNpyHeader(*array.source_)));
    array.type_ = layout.type;
    array.size_ = *layout.rows;
    array.values_offset_ = array.source_->position();
    const int64_t bytes = array.source_->estimated_size() - array.values_offset_;
    if (!layout.row_shape.empty() || layout.type.long_double ||
        array.size_ != bytes / layout.type.size()) {
      return DataLoss("{}: not a whole one-dimensional array of up to 64 bits", name);
    }
    return array;
  }

  DType dtype() const { return type_.dtype; }
  int64_t size() const { return size_; }
  // Only an array that is not compressed can Seek.
  bool seekable() const { return member_->seekable(); }

  absl::Status Seek(int64_t index) {
    const int64_t offset = values_offset_ + index * type_.size();
    RETURN_IF_ERROR(At(name_, member_->Seek(offset)));
    source_->Seek(offset);
    return absl::OkStatus();
  }

  absl::Status Read(int64_t count, char* out) {
    const auto bytes = static_cast<size_t>(count * type_.size());
    ASSIGN_OR_RETURN(const size_t filled, At(name_, source_->Read({out, bytes})));
    if (filled < bytes) return DataLoss("{}: it is truncated", name_);
    DecodeValues(type_, out, count);
    // The checksum is verified by a read past the end.
    const bool at_end = source_->position() == source_->estimated_size();
    return at_end && !seekable() ? At(name_, source_->Peek(1).status()) : absl::OkStatus();
  }

  absl::Status ReadIndices(int64_t count, int64_t* out) {
    narrow_indices_.Reset(dtype(), 1, count);
    RETURN_IF_ERROR(Read(count, narrow_indices_.values<char>()));
    return At(name_, ConvertIndices(narrow_indices_.view(), out));
  }

 private:
  std::string name_;
  ZipMember* member_ = nullptr;  // Owned by source_.
  std::unique_ptr<ByteSource> source_;
  StoredType type_;
  int64_t size_ = 0;
  int64_t values_offset_ = 0;
  Batch narrow_indices_;
};

class CsrReader final : public RowReader {
 public:
  CsrReader(FileShape shape, int64_t stored_bytes, ZipArray starts, ZipArray columns,
            ZipArray values)
      : RowReader(std::move(shape)),
        stored_bytes_(stored_bytes),
        starts_(std::move(starts)),
        columns_(std::move(columns)),
        values_(std::move(values)),
        end_(*shape_.rows) {}

  int64_t bytes_read() const override { return ProratedBytes(stored_bytes_); }

  absl::Status Next(int64_t max_rows, Batch& batch) override {
    constexpr int64_t kMaxRows = int64_t{1} << 20;
    if (offsets_.empty()) RETURN_IF_ERROR(FindFirstValue());
    const int64_t rows = std::min({max_rows, end_ - next_, kMaxRows});
    offsets_[0] = offsets_.back();
    offsets_.resize(rows + 1);
    RETURN_IF_ERROR(starts_.ReadIndices(rows, offsets_.data() + 1));
    const bool is_last = next_ + rows == *shape_.rows;
    if (!std::is_sorted(offsets_.begin(), offsets_.end()) || offsets_.back() > values_.size() ||
        (is_last && offsets_.back() != values_.size())) {
      return BadOffsets();
    }
    const int64_t size = offsets_.back() - offsets_[0];
    RETURN_IF_ERROR(buffers_.GrowTo(BytesOf(rows + size, 24),
                                    {"a batch of its rows", "give a smaller `batch_size`"}));
    batch.ResetSparse(values_.dtype(), rows, shape_.features, size, next_);
    std::copy(offsets_.begin(), offsets_.end(), batch.row_starts());
    RETURN_IF_ERROR(columns_.ReadIndices(size, batch.columns()));
    RETURN_IF_ERROR(values_.Read(size, batch.values<char>()));
    next_ += rows;
    rows_read_ += rows;
    return Canonicalize(batch);
  }

 protected:
  absl::Status Seek(int64_t begin, int64_t end) override {
    begin_ = next_ = begin;
    end_ = end;
    return starts_.Seek(begin);
  }

 private:
  absl::Status BadOffsets() const {
    return DataLoss("indptr does not fit the data after row {}", next_);
  }

  absl::Status FindFirstValue() {
    int64_t& first = offsets_.emplace_back();
    RETURN_IF_ERROR(starts_.ReadIndices(1, &first));
    if (begin_ == 0) return first == 0 ? absl::OkStatus() : BadOffsets();
    if (first < 0 || first > values_.size()) return BadOffsets();
    RETURN_IF_ERROR(columns_.Seek(first));
    return values_.Seek(first);
  }

  const int64_t stored_bytes_;
  ZipArray starts_, columns_, values_;
  int64_t begin_ = 0;
  int64_t next_ = 0;
  int64_t end_;
  std::vector<int64_t> offsets_;  // The part of indptr for the last batch.
};

constexpr int64_t kEntriesAtOnce = 1 << 14;
constexpr MemoryUse kSortingEntries = {"sorting its entries",
                                       "save the matrix after .tocsr(), which streams"};

// Calls visit(place, index) for each of an array's indices, a block at a time.
template <typename Visit>
absl::Status ForEachIndex(ZipArray& array, Visit visit) {
  std::vector<int64_t> block(kEntriesAtOnce);
  for (int64_t first = 0; first < array.size(); first += kEntriesAtOnce) {
    const int64_t count = std::min(kEntriesAtOnce, array.size() - first);
    RETURN_IF_ERROR(array.ReadIndices(count, block.data()));
    for (int64_t at = 0; at < count; ++at) visit(first + at, block[at]);
  }
  return absl::OkStatus();
}

absl::Status FillIndices(const ZipArchive& archive, const std::string& name,
                         int64_t Triplet::*field, std::vector<Triplet>& triplets) {
  ASSIGN_OR_RETURN(ZipArray array, ZipArray::Open(archive, name));
  if (array.size() != std::ssize(triplets)) return DataLoss("the indices do not fit the data");
  return ForEachIndex(array, [&](int64_t at, int64_t index) { triplets[at].*field = index; });
}

// Column j of a CSC matrix has the values from indptr[j] up to indptr[j + 1].
absl::Status FillCscColumns(const ZipArchive& archive, std::vector<Triplet>& triplets) {
  ASSIGN_OR_RETURN(ZipArray starts, ZipArray::Open(archive, "indptr"));
  bool fits = starts.size() > 0;
  int64_t filled = 0;
  RETURN_IF_ERROR(ForEachIndex(starts, [&](int64_t j, int64_t start) {
    fits &= start >= filled && start <= (j == 0 ? 0 : std::ssize(triplets));
    for (; fits && filled < start; ++filled) triplets[filled].column = j - 1;
  }));
  if (!fits || filled != std::ssize(triplets)) return DataLoss("indptr does not fit the data");
  return absl::OkStatus();
}

absl::Status FillValues(ZipArray& data, std::vector<Triplet>& triplets) {
  std::vector<double> values(kEntriesAtOnce);
  Batch stored;
  for (int64_t first = 0; first < data.size(); first += kEntriesAtOnce) {
    stored.Reset(data.dtype(), 1, std::min(kEntriesAtOnce, data.size() - first));
    RETURN_IF_ERROR(data.Read(stored.cols(), stored.values<char>()));
    ConvertValues(stored.view(), values.data());
    for (int64_t at = 0; at < stored.cols(); ++at) triplets[first + at].value = values[at];
  }
  return absl::OkStatus();
}

absl::StatusOr<std::vector<Triplet>> ReadNpzEntries(const ZipArchive& archive, bool is_csc,
                                                    MemoryCharge& charge) {
  ASSIGN_OR_RETURN(ZipArray data, ZipArray::Open(archive, "data"));
  RETURN_IF_ERROR(charge.GrowTo(BytesOf(data.size(), sizeof(Triplet)), kSortingEntries));
  std::vector<Triplet> triplets(data.size());
  RETURN_IF_ERROR(FillIndices(archive, is_csc ? "indices" : "row", &Triplet::row, triplets));
  RETURN_IF_ERROR(is_csc ? FillCscColumns(archive, triplets)
                         : FillIndices(archive, "col", &Triplet::column, triplets));
  RETURN_IF_ERROR(FillValues(data, triplets));
  return triplets;
}

// "csr", from an array of one string, whether its characters take one byte or four.
absl::StatusOr<std::string> LayoutName(const ZipArchive& archive) {
  constexpr size_t kMaxBytes = 1024;
  ASSIGN_OR_RETURN(auto member, ZipMember::Open(archive, "format.npy"));
  ByteSource source(std::move(member));
  ASSIGN_OR_RETURN(const std::string_view start, source.Peek(kMaxBytes));
  std::string bytes(start);
  std::erase(bytes, '\0');
  return bytes.substr(bytes.rfind('\n') + 1);
}

}  // namespace

OpenedReader OpenSparseNpz(const ZipArchive& archive, int64_t stored_bytes) {
  ASSIGN_OR_RETURN(const std::string layout, LayoutName(archive));
  if (layout != "csr" && layout != "csc" && layout != "coo")
    return InvalidArgument("the matrix is not CSR, CSC or COO; save it after .tocsr()");
  ASSIGN_OR_RETURN(ZipArray stated, ZipArray::Open(archive, "shape"));
  std::array<int64_t, 2> sizes = {-1, -1};
  if (stated.size() == 2) RETURN_IF_ERROR(stated.ReadIndices(2, sizes.data()));
  if (sizes[0] < 0 || sizes[1] < 1 || std::max(sizes[0], sizes[1]) > kMaxSparseFeatures) {
    return InvalidArgument("the matrix's shape is not (rows, columns)");
  }
  ASSIGN_OR_RETURN(ZipArray values, ZipArray::Open(archive, "data"));
  FileShape shape;
  shape.rows = shape.estimated_rows = sizes[0];
  shape.features = sizes[1];
  shape.nonzeros = values.size();
  shape.dtype = ScoreType(values.dtype());
  if (layout != "csr") {
    return MakeTripletReader(std::move(shape), stored_bytes,
                             [archive, layout](MemoryCharge& charge) {
                               return ReadNpzEntries(archive, layout == "csc", charge);
                             });
  }
  ASSIGN_OR_RETURN(ZipArray starts, ZipArray::Open(archive, "indptr"));
  ASSIGN_OR_RETURN(ZipArray columns, ZipArray::Open(archive, "indices"));
  if (starts.size() != sizes[0] + 1 || columns.size() != values.size())
    return DataLoss("indptr and indices do not fit the shape and the data");
  if (starts.seekable() && columns.seekable() && values.seekable()) shape.extent = sizes[0];
  return std::make_unique<CsrReader>(std::move(shape), stored_bytes, std::move(starts),
                                     std::move(columns), std::move(values));
}

}  // namespace lowrank
