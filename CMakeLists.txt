cmake_minimum_required(VERSION 3.25)
# gRPC's package file needs C to be enabled.
project(lowrank VERSION 0.1.0 LANGUAGES C CXX)

option(LOWRANK_TESTS "Define the target `tests`" OFF)
option(LOWRANK_WERROR "Treat the compiler's warnings about the source as errors" OFF)
set(LOWRANK_SANITIZE "" CACHE STRING "The value of -fsanitize, if any")

include(GNUInstallDirs)
include(cmake/toolchain.cmake)
include(cmake/dependencies.cmake)
include(cmake/targets.cmake)

add_subdirectory(proto)
add_subdirectory(common)
add_subdirectory(server)
add_subdirectory(worker)
add_subdirectory(client)
if(LOWRANK_TESTS)
  add_subdirectory(tests EXCLUDE_FROM_ALL)
endif()
