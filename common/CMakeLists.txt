# Each layer may use only those above it.
lowrank_library(base
  FOLDERS base
  PUBLIC lowrank_proto absl::cleanup absl::status absl::statusor absl::strings absl::synchronization
         fmt::fmt Threads::Threads
  PRIVATE absl::cord)
add_subdirectory(core)
add_subdirectory(io)
add_subdirectory(service)
lowrank_library(report
  FOLDERS report
  PUBLIC lowrank_core lowrank_formats absl::time nlohmann_json::nlohmann_json
  PRIVATE lowrank_log PNG::PNG)
