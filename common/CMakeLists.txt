# Each layer may use only those above it.
lowrank_library(base
  FOLDERS base
  PUBLIC lowrank_proto absl::cleanup absl::status absl::statusor absl::strings absl::synchronization
         fmt::fmt Threads::Threads
  PRIVATE absl::cord)
add_subdirectory(core)
add_subdirectory(io)
add_subdirectory(service)
