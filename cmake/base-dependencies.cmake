# What both lowrank::core and lowrank::client link. This file is also installed.
find_package(Threads REQUIRED)
lowrank_find(absl 20220623 CONFIG)
lowrank_find(fmt 9.1 CONFIG)
lowrank_find_pc(libxxhash 0.8)
# Protobuf's own package file lists what it needs of Abseil, and gRPC would load it after CMake's
# module anyway, which then fails. Debian has no such file.
find_package(Protobuf CONFIG QUIET)
if(Protobuf_FOUND)
  lowrank_find(Protobuf 3.21 CONFIG)
else()
  lowrank_find(Protobuf 3.21 MODULE)
endif()
