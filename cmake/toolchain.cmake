# Settings that every target shares.
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()

# Parsing the headers of gRPC, protobuf and Eigen costs more than compiling most of our files, so
# each target is compiled as one unit. File-local names must be unique within a target.
if(NOT DEFINED CMAKE_UNITY_BUILD)
  set(CMAKE_UNITY_BUILD ON)
endif()
set(CMAKE_UNITY_BUILD_BATCH_SIZE 0)

find_program(CCACHE ccache)
if(CCACHE AND NOT CMAKE_CXX_COMPILER_LAUNCHER)
  # With relative paths, a wheel's build finds what build/release has compiled.
  set(CMAKE_CXX_COMPILER_LAUNCHER ${CMAKE_COMMAND} -E env CCACHE_BASEDIR=${PROJECT_SOURCE_DIR} ${CCACHE})
endif()

# The Python module links the same libraries as the programs. Calls within them are still inlined.
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
add_compile_options(-fno-semantic-interposition)

# gRPC's package file names some eighty libraries, and each that is kept costs time at start-up.
add_link_options(LINKER:--as-needed)

if(LOWRANK_SANITIZE)
  add_compile_options(-fsanitize=${LOWRANK_SANITIZE} -fno-sanitize-recover=all
                      -fno-omit-frame-pointer)
  add_link_options(-fsanitize=${LOWRANK_SANITIZE})
endif()

# Debian's Abseil is not built with ThreadSanitizer, so the linker sends our calls of its locks
# through wrappers that announce them. The symbols' names include Abseil's inline namespace.
if(LOWRANK_SANITIZE STREQUAL thread)
  find_file(ABSL_OPTIONS absl/base/options.h REQUIRED)
  file(STRINGS ${ABSL_OPTIONS} namespace REGEX "^#define ABSL_OPTION_INLINE_NAMESPACE_NAME ")
  string(REGEX REPLACE ".* " "" namespace ${namespace})
  string(LENGTH ${namespace} length)
  set(absl_prefix _ZN4absl${length}${namespace})

  set(wrappers ${PROJECT_SOURCE_DIR}/tests/support/tsan_mutex.cc)
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${wrappers})
  add_library(tsan_mutex STATIC ${wrappers})
  target_compile_definitions(tsan_mutex PRIVATE ABSL_PREFIX="${absl_prefix}")
  target_link_libraries(tsan_mutex PUBLIC absl::synchronization)
  file(READ ${wrappers} text)
  string(REGEX MATCHALL "\"[0-9][A-Za-z0-9_]+\"" symbols "${text}")
  list(TRANSFORM symbols REPLACE "\"(.*)\"" "LINKER:--wrap=${absl_prefix}\\1")
  target_link_options(tsan_mutex INTERFACE ${symbols})
  link_libraries($<BUILD_INTERFACE:tsan_mutex>)

  include_directories(SYSTEM ${PROJECT_SOURCE_DIR}/tests/support/tsan_include)
  add_executable(mutex_probe ${PROJECT_SOURCE_DIR}/tests/support/mutex_probe.cc)
endif()

set(LOWRANK_WARNINGS -Wall -Wextra -Wpedantic -Wshadow -Wnon-virtual-dtor -Woverloaded-virtual)
if(CMAKE_CXX_COMPILER_ID STREQUAL GNU AND CMAKE_CXX_COMPILER_VERSION VERSION_LESS 13)
  list(APPEND LOWRANK_WARNINGS -Wno-restrict)  # GCC 12 gives it for "text" + std::string.
endif()
if(LOWRANK_WERROR)
  list(APPEND LOWRANK_WARNINGS -Werror)
endif()
