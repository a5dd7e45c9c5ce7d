lowrank_library(base
  SOURCES atomic_file.cc file.cc log.cc resources.cc signals.cc text.cc
  PUBLIC absl::cleanup absl::status absl::statusor absl::strings fmt::fmt Threads::Threads
  PRIVATE spdlog::spdlog)
