# Finds Apache Arrow: the system's, or else the wheel that deploy/install-deps.sh unpacks. Defines
# lowrank_arrow_libraries if there is either, and lowrank_s3_libraries if that can reach S3.
option(LOWRANK_ARROW "Read Parquet and Arrow files, if Apache Arrow is found" ON)
set(LOWRANK_ARROW_WHEEL /opt/lowrank/arrow/pyarrow CACHE PATH "An unpacked pyarrow wheel's package")
# Beside bin, in the build tree as in an installation.
set(LOWRANK_MODULE_DIR lib/lowrank)

if(NOT LOWRANK_ARROW)
  return()
endif()
pkg_check_modules(parquet QUIET IMPORTED_TARGET parquet>=24)
file(GLOB wheel_libraries ${LOWRANK_ARROW_WHEEL}/libarrow.so.* ${LOWRANK_ARROW_WHEEL}/libparquet.so.*)
if(parquet_FOUND)
  add_library(lowrank_arrow_libraries ALIAS PkgConfig::parquet)
  # Later releases keep S3 in a library of its own.
  pkg_search_module(arrow_s3 QUIET IMPORTED_TARGET arrow-s3 arrow)
  find_file(LOWRANK_ARROW_CONFIG arrow/util/config.h HINTS ${parquet_INCLUDE_DIRS} REQUIRED)
  file(STRINGS ${LOWRANK_ARROW_CONFIG} has_s3 REGEX "^#define ARROW_S3")
  if(has_s3)
    add_library(lowrank_s3_libraries ALIAS PkgConfig::arrow_s3)
  endif()
elseif(wheel_libraries)
  add_library(lowrank_arrow_libraries INTERFACE IMPORTED)
  target_include_directories(lowrank_arrow_libraries INTERFACE ${LOWRANK_ARROW_WHEEL}/include)
  target_link_libraries(lowrank_arrow_libraries INTERFACE ${wheel_libraries})
  file(GLOB s3_library ${LOWRANK_ARROW_WHEEL}/libarrow_s3.so.*)
  add_library(lowrank_s3_libraries INTERFACE IMPORTED)
  target_link_libraries(lowrank_s3_libraries INTERFACE ${s3_library} lowrank_arrow_libraries)
  file(GLOB_RECURSE arrow_notices ${LOWRANK_ARROW_WHEEL}-*/LICENSE.txt ${LOWRANK_ARROW_WHEEL}-*/NOTICE.txt)
  install(FILES ${wheel_libraries} ${s3_library} DESTINATION ${LOWRANK_MODULE_DIR} COMPONENT programs)
else()
  message(WARNING "Apache Arrow was not found, so this build will not read Parquet or Arrow files. "
                  "deploy/install-deps.sh sets it up.")
endif()
