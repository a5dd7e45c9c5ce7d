# Batches, tensors and the option schema are apart, since a client needs them without the numerics.
lowrank_library(data
  FOLDERS data spec
  PUBLIC lowrank_base absl::flat_hash_map
  PRIVATE PkgConfig::libxxhash)

lowrank_library(simd FOLDERS simd PRIVATE absl::synchronization hwy::hwy PkgConfig::openblas)
# Highway includes a file once for each instruction set.
set_target_properties(lowrank_simd PROPERTIES UNITY_BUILD OFF)
# Without FMA the portable twin is as fast.
target_compile_definitions(lowrank_simd PRIVATE "HWY_DISABLED_TARGETS=(HWY_SSSE3|HWY_SSE4)")

lowrank_library(core
  FOLDERS random context linalg distance engine summaries model methods
  PUBLIC lowrank_data lowrank_simd Eigen3::Eigen
  PRIVATE $<TARGET_NAME_IF_EXISTS:PkgConfig::lapacke> PkgConfig::libxxhash PkgConfig::openblas
          $<BUILD_INTERFACE:nanoflann::nanoflann>)
lowrank_unit(lowrank_core engine random context linalg distance engine summaries)
lowrank_unit(lowrank_core methods model methods)
lowrank_unit(lowrank_core manifold methods/manifold)
