lowrank_library(flags
  SOURCES completion.cc flags.cc
  PUBLIC lowrank_base
  PRIVATE absl::cord CLI11::CLI11)
target_compile_definitions(lowrank_flags PRIVATE LOWRANK_VERSION="${PROJECT_VERSION}")
target_compile_options(lowrank_flags PRIVATE -O1)
