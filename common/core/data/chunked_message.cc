#include "common/core/data/chunked_message.h"

#include <algorithm>
#include <cstring>
#include <string>
#include <vector>

#define XXH_STATIC_LINKING_ONLY
#include <xxhash.h>

#include <google/protobuf/message.h>

#include "common/base/huge_pages.h"
#include "common/core/data/tensor.h"

namespace lowrank {
namespace {

using google::protobuf::FieldDescriptor;
using google::protobuf::Message;

constexpr std::string_view kMagic("LOWRANK\0", 8);

void FindTensors(Message& message, std::vector<v1::Tensor*>& tensors) {
  if (auto* tensor = dynamic_cast<v1::Tensor*>(&message)) return tensors.push_back(tensor);
  const auto& reflection = *message.GetReflection();
  std::vector<const FieldDescriptor*> fields;
  reflection.ListFields(message, &fields);  // Those that are set, by field number.
  for (const FieldDescriptor* field : fields) {
    // A map has no fixed order, so none of ours holds a tensor.
    if (field->cpp_type() != FieldDescriptor::CPPTYPE_MESSAGE || field->is_map()) continue;
    if (!field->is_repeated()) {
      FindTensors(*reflection.MutableMessage(&message, field), tensors);
      continue;
    }
    for (int i = 0; i < reflection.FieldSize(message, field); ++i) {
      FindTensors(*reflection.MutableRepeatedMessage(&message, field, i), tensors);
    }
  }
}

// The length and hash of the bytes so far.
class Checksum {
 public:
  Checksum() { XXH3_64bits_reset(&state_); }

  void Add(std::string_view bytes) {
    XXH3_64bits_update(&state_, bytes.data(), bytes.size());
    length_ += std::ssize(bytes);
  }
  uint64_t hash() const { return XXH3_64bits_digest(&state_); }
  int64_t length() const { return length_; }

 private:
  XXH3_state_t state_ = {};
  int64_t length_ = 0;
};

// Gathers writes into full chunks.
struct Writer {
  absl::Status Write(std::string_view bytes) {
    checksum.Add(bytes);
    while (!bytes.empty()) {
      if (chunk.size() == kChunkBytes) {
        RETURN_IF_ERROR(sink(chunk));
        chunk.clear();
      }
      const size_t count = std::min(bytes.size(), kChunkBytes - chunk.size());
      chunk += bytes.substr(0, count);
      bytes.remove_prefix(count);
    }
    return absl::OkStatus();
  }

  template <typename T>
  absl::Status WriteNumber(T number) {
    return Write({reinterpret_cast<const char*>(&number), sizeof number});
  }

  const ChunkSink& sink;
  Checksum checksum = {};
  std::string chunk = {};
};

struct Reader {
  absl::StatusOr<std::string> Read(uint64_t count) {
    std::string bytes;
    while (bytes.size() < count) {
      if (unread.empty()) {
        ASSIGN_OR_RETURN(unread, source());
        if (unread.empty()) return DataLoss("it is truncated after {} bytes", checksum.length());
      }
      const std::string_view part = unread.substr(0, count - bytes.size());
      // `count` is not trusted, so the capacity is at most 16 times what has arrived.
      if (const size_t size = bytes.size() + part.size(); size > bytes.capacity())
        ReserveBytes(bytes, std::min(count, 16 * size));
      bytes += part;
      checksum.Add(part);
      unread.remove_prefix(part.size());
    }
    return bytes;
  }

  template <typename T>
  absl::StatusOr<T> ReadNumber() {
    ASSIGN_OR_RETURN(const std::string bytes, Read(sizeof(T)));
    T number = 0;
    std::memcpy(&number, bytes.data(), sizeof number);
    return number;
  }

  const ChunkSource& source;
  Checksum checksum = {};
  std::string_view unread = {};
};

}  // namespace

absl::StatusOr<int64_t> WriteChunkedMessage(Message&& message, const ChunkSink& sink) {
  std::vector<v1::Tensor*> tensors;
  FindTensors(message, tensors);
  std::vector<std::string> payloads;
  for (v1::Tensor* tensor : tensors) {
    RETURN_IF_ERROR(ViewTensor(*tensor).status());
    payloads.emplace_back().swap(*tensor->mutable_data());
  }
  std::string skeleton;
  if (!message.SerializeToString(&skeleton)) return Internal("a message is over 2 GiB");

  Writer writer{sink};
  RETURN_IF_ERROR(writer.Write(kMagic));
  RETURN_IF_ERROR(writer.WriteNumber(kChunkedMessageVersion));
  RETURN_IF_ERROR(writer.WriteNumber(uint64_t{skeleton.size()}));
  RETURN_IF_ERROR(writer.Write(skeleton));
  for (const std::string& payload : payloads) RETURN_IF_ERROR(writer.Write(payload));
  RETURN_IF_ERROR(writer.WriteNumber(writer.checksum.hash()));
  RETURN_IF_ERROR(sink(writer.chunk));
  return writer.checksum.length();
}

absl::StatusOr<int64_t> ReadChunkedMessage(const ChunkSource& source, Message& message) {
  Reader reader{source};
  ASSIGN_OR_RETURN(const std::string magic, reader.Read(kMagic.size()));
  if (magic != kMagic) return DataLoss("it does not begin as lowrank's files do");
  ASSIGN_OR_RETURN(const auto version, reader.ReadNumber<uint32_t>());
  if (version != kChunkedMessageVersion) {
    return FailedPrecondition("it has format version {} and this release reads {}; upgrade lowrank",
                              version, kChunkedMessageVersion);
  }
  ASSIGN_OR_RETURN(const auto length, reader.ReadNumber<uint64_t>());
  ASSIGN_OR_RETURN(const std::string skeleton, reader.Read(length));
  if (!message.ParseFromString(skeleton)) return DataLoss("its header is damaged");

  std::vector<v1::Tensor*> tensors;
  FindTensors(message, tensors);
  for (v1::Tensor* tensor : tensors) {
    const auto bytes = DeclaredBytes(*tensor);
    if (!bytes.ok()) return DataLoss("its header is damaged: {}", MessageOf(bytes.status()));
    ASSIGN_OR_RETURN(*tensor->mutable_data(), reader.Read(*bytes));
  }
  const uint64_t hash = reader.checksum.hash();
  ASSIGN_OR_RETURN(const auto checksum, reader.ReadNumber<uint64_t>());
  if (checksum != hash) return DataLoss("its checksum is wrong");
  if (reader.unread.empty()) {
    ASSIGN_OR_RETURN(reader.unread, source());
  }
  if (!reader.unread.empty()) return DataLoss("other bytes follow its end");
  return reader.checksum.length();
}

}  // namespace lowrank
