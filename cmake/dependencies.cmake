# deploy/install-deps.sh installs all of these.
include(${CMAKE_CURRENT_LIST_DIR}/core-dependencies.cmake)
include(${CMAKE_CURRENT_LIST_DIR}/client-dependencies.cmake)

find_package(BZip2 REQUIRED)
find_package(CLI11 CONFIG REQUIRED)
find_package(FastFloat CONFIG REQUIRED)
find_package(nanoflann CONFIG REQUIRED)
find_package(nlohmann_json CONFIG REQUIRED)
find_package(prometheus-cpp CONFIG REQUIRED)
find_package(simdjson CONFIG REQUIRED)
find_package(spectra CONFIG REQUIRED)
find_package(SQLite3 REQUIRED)
# Only its PNG writer is linked in, so that no other command pays for loading it.
find_library(STB_LIBRARY NAMES libstb.a stb REQUIRED)
foreach(package IN ITEMS cpp-httplib libisal liblzma libzip libzstd)
  pkg_check_modules(${package} REQUIRED IMPORTED_TARGET ${package})
endforeach()
include(${CMAKE_CURRENT_LIST_DIR}/arrow.cmake)
