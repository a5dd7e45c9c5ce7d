#include "common/io/formats/columnar/arrow_module.h"

#include <dlfcn.h>
#include <fcntl.h>

#include <filesystem>

namespace lowrank {
namespace {

absl::StatusOr<OpenColumnarFunction*> LoadModule() {
  std::error_code error;
  const std::filesystem::path path =
      std::filesystem::read_symlink("/proc/self/exe", error).parent_path() / LOWRANK_ARROW_MODULE;
  if (!std::filesystem::exists(path, error)) {
    return FailedPrecondition(
        "this build lacks Apache Arrow, and so cannot read Parquet or Arrow files; run "
        "deploy/install-deps.sh and build again, or save the table as CSV or .npy");
  }
  void* module = dlopen(path.c_str(), RTLD_LAZY | RTLD_LOCAL);
  void* function = module != nullptr ? dlsym(module, kOpenColumnarSymbol) : nullptr;
  if (function == nullptr)
    return FailedPrecondition("cannot load Apache Arrow: {}; install lowrank again", dlerror());
  return reinterpret_cast<OpenColumnarFunction*>(function);
}

}  // namespace

absl::StatusOr<std::unique_ptr<ColumnarFile>> OpenWithArrow(const File& file, bool is_parquet) {
  static const absl::StatusOr<OpenColumnarFunction*> open = LoadModule();
  RETURN_IF_ERROR(open.status());
  const int descriptor = fcntl(file.descriptor(), F_DUPFD_CLOEXEC, 0);
  if (descriptor < 0) return ErrnoError("open");
  absl::StatusOr<std::unique_ptr<ColumnarFile>> opened;
  (*open)(descriptor, is_parquet, opened);
  return opened;
}

}  // namespace lowrank
