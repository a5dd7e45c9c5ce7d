// Linked into ThreadSanitizer builds only. Debian's gRPC is not instrumented, so the sanitizer does
// not see that a message is written before it is read. These stand in front of gRPC's functions for
// sending and receiving, and tell it.
#include <dlfcn.h>

#include <grpc/byte_buffer.h>
#include <grpc/grpc.h>
#include <sanitizer/tsan_interface.h>

namespace {

char messages;

template <typename Function>
Function* Original(const char* name) {
  return reinterpret_cast<Function*>(dlsym(RTLD_NEXT, name));
}

}  // namespace

grpc_call_error grpc_call_start_batch(grpc_call* call, const grpc_op* ops, size_t nops, void* tag,
                                      void* reserved) {
  static auto* const original = Original<decltype(grpc_call_start_batch)>(__func__);
  __tsan_release(&messages);
  return original(call, ops, nops, tag, reserved);
}

int grpc_byte_buffer_reader_init(grpc_byte_buffer_reader* reader, grpc_byte_buffer* buffer) {
  static auto* const original = Original<decltype(grpc_byte_buffer_reader_init)>(__func__);
  __tsan_acquire(&messages);
  return original(reader, buffer);
}
