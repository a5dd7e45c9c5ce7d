# find_package(lowrank) defines the targets lowrank::core and lowrank::client. With
# `COMPONENTS core` it defines only the first, and does not look for gRPC.
enable_language(C)  # Some of the dependencies' package files need it.
include(${CMAKE_CURRENT_LIST_DIR}/core-dependencies.cmake)
include(${CMAKE_CURRENT_LIST_DIR}/core-targets.cmake)
if(NOT "${lowrank_FIND_COMPONENTS}" STREQUAL "core")
  include(${CMAKE_CURRENT_LIST_DIR}/client-dependencies.cmake)
  include(${CMAKE_CURRENT_LIST_DIR}/client-targets.cmake)
endif()
