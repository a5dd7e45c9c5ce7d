#include "common/core/data/chunked_message.h"

#include "common/core/data/tensor.h"
#include "tests/support/matrices.h"
#include "tests/support/status_matchers.h"

namespace lowrank {
namespace {

std::string Packed(v1::Model model) {
  std::string bytes;
  const int64_t length = Must(WriteChunkedMessage(std::move(model), [&](std::string_view chunk) {
    EXPECT_LE(chunk.size(), kChunkBytes);
    bytes += chunk;
    return absl::OkStatus();
  }));
  EXPECT_EQ(length, std::ssize(bytes));
  return bytes;
}

absl::StatusOr<v1::Model> Unpacked(std::string_view bytes, size_t chunk_bytes = 7) {
  const auto next_chunk = [&]() -> absl::StatusOr<std::string_view> {
    const std::string_view chunk = bytes.substr(0, chunk_bytes);
    bytes.remove_prefix(chunk.size());
    return chunk;
  };
  v1::Model model;
  RETURN_IF_ERROR(ReadChunkedMessage(next_chunk, model).status());
  return model;
}

TEST(ParcelTest, CarriesAMessageOfManyChunks) {
  const v1::Model model = ScalingModel("large", 600, 2);
  EXPECT_EQ(Must(Unpacked(Packed(model), 100'003)).SerializeAsString(), model.SerializeAsString());
}

TEST(ParcelTest, NoticesEveryTruncationFlippedByteAndExtraByte) {
  const std::string bytes = Packed(ScalingModel("small", 2, 2));
  ASSERT_OK(Unpacked(bytes));
  for (size_t at = 0; at < bytes.size(); ++at) {
    EXPECT_FALSE(Unpacked(bytes.substr(0, at)).ok()) << at;
    std::string damaged = bytes;
    damaged[at] ^= 0x40;
    EXPECT_FALSE(Unpacked(damaged).ok()) << at;
  }
  EXPECT_THAT(Unpacked(bytes + "x"), FailsWith("follow its end"));
}

TEST(ParcelTest, ALaterFormatAsksForAnUpgrade) {
  std::string bytes = Packed(ScalingModel("small", 2, 2));
  bytes[8] = kChunkedMessageVersion + 1;
  EXPECT_THAT(Unpacked(bytes), FailsWith("upgrade lowrank"));
}

TEST(TensorTest, RefusesShapesThatItsBytesDoNotFill) {
  using Shape = std::vector<int64_t>;
  for (const Shape& shape : {Shape{65536, 65536}, Shape{int64_t{1} << 31, int64_t{1} << 31},
                             Shape{int64_t{1} << 62, 4}, Shape{-1, 0}, Shape{}, Shape{0, 0, 0}}) {
    v1::Tensor tensor;
    tensor.set_dtype(v1::DATA_TYPE_FLOAT32);
    tensor.mutable_shape()->Assign(shape.begin(), shape.end());
    EXPECT_TRUE(absl::IsInvalidArgument(ViewTensor(tensor).status())) << tensor.DebugString();
  }
}

}  // namespace
}  // namespace lowrank
