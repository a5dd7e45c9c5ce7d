# deploy/install-deps.sh installs all of these.
include(${CMAKE_CURRENT_LIST_DIR}/require.cmake)
include(${CMAKE_CURRENT_LIST_DIR}/conda.cmake)
if(CMAKE_CXX_COMPILER_ID STREQUAL GNU)
  lowrank_note_version(GCC 12 TRUE ${CMAKE_CXX_COMPILER_VERSION})
elseif(CMAKE_CXX_COMPILER_ID STREQUAL Clang)
  lowrank_note_version(Clang 14 TRUE ${CMAKE_CXX_COMPILER_VERSION})
endif()
foreach(part IN ITEMS base core client)
  include(${CMAKE_CURRENT_LIST_DIR}/${part}-dependencies.cmake)
endforeach()

lowrank_find(BZip2 1.0 MODULE)
lowrank_find(CLI11 2.1 CONFIG)
lowrank_find(FastFloat 3.9 CONFIG)
lowrank_find(Iconv 0 MODULE)  # The C library's, unless another's header comes first.
lowrank_find(nanoflann 1.4 CONFIG)
lowrank_find(nlohmann_json 3.11 CONFIG)
lowrank_find(PNG 1.6.29 MODULE)
lowrank_find(prometheus-cpp 1.0 CONFIG)
lowrank_find(simdjson 3.0 CONFIG)
lowrank_find(SQLite3 3.40 MODULE)
lowrank_find_pc(libisal 2.30)
lowrank_find_pc(liblzma 5.4)
lowrank_find_pc(libzip 1.7)
lowrank_find_pc(libzstd 1.5)

# Only its headers are used, and conda-forge ships those without a package file.
find_path(LOWRANK_BOOST_DIR boost/beast/version.hpp)
if(LOWRANK_BOOST_DIR)
  file(STRINGS ${LOWRANK_BOOST_DIR}/boost/version.hpp boost_version REGEX "^#define BOOST_LIB_VERSION")
  string(REGEX REPLACE ".*\"([0-9]+)_([0-9]+).*" "\\1.\\2" boost_version "${boost_version}")
  add_library(lowrank_beast INTERFACE IMPORTED)
  target_include_directories(lowrank_beast INTERFACE ${LOWRANK_BOOST_DIR})
endif()
lowrank_note_version(Boost 1.74 "${LOWRANK_BOOST_DIR}" "${boost_version}")

lowrank_check_dependencies("Run deploy/install-deps.sh, and follow what it prints. If the compiler \
changes, delete ${PROJECT_BINARY_DIR} too.")
# Later releases deprecate the spelling of locks that is the only one in Debian's.
if(absl_VERSION VERSION_GREATER_EQUAL 20250814)
  add_compile_options(-Wno-deprecated-declarations)
endif()
if(NOT TARGET SQLite3::SQLite3)  # Its name in later releases of CMake.
  add_library(SQLite3::SQLite3 ALIAS SQLite::SQLite3)
endif()
include(${CMAKE_CURRENT_LIST_DIR}/arrow.cmake)

option(LOWRANK_HDF5 "Read HDF5 files, if the library is found" ON)
if(LOWRANK_HDF5)
  pkg_check_modules(hdf5 QUIET IMPORTED_TARGET hdf5>=1.10)
  if(hdf5_FOUND)
    add_library(lowrank_hdf5_libraries ALIAS PkgConfig::hdf5)
  else()
    message(WARNING "HDF5 was not found, so this build will not read .h5 or .h5ad files. "
                    "deploy/install-deps.sh installs it.")
  endif()
endif()
