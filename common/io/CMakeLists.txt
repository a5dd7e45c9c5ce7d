lowrank_library(storage FOLDERS storage PUBLIC lowrank_data
                PRIVATE PkgConfig::libxxhash ${CMAKE_DL_LIBS})
target_compile_definitions(lowrank_storage PRIVATE LOWRANK_MODULE_DIR="${LOWRANK_MODULE_DIR}")

lowrank_library(formats
  FOLDERS compression formats output
  PUBLIC lowrank_storage
  PRIVATE lowrank_simd absl::time FastFloat::fast_float simdjson::simdjson PkgConfig::libisal PkgConfig::libzip
          PkgConfig::libzstd PkgConfig::liblzma BZip2::BZip2 Iconv::Iconv)

# Arrow and HDF5 are large, so only these modules link them, and each is loaded on first use.
foreach(name IN ITEMS arrow hdf5 s3)
  if(NOT TARGET lowrank_${name}_libraries)
    continue()
  endif()
  set(module lowrank_${name})
  file(GLOB sources CONFIGURE_DEPENDS ${name}/*.cc)
  add_library(${module} MODULE ${sources})
  # It takes only headers from the protos, whose descriptors a process can register just once.
  add_dependencies(${module} lowrank_proto)
  target_include_directories(${module} PRIVATE ${PROJECT_SOURCE_DIR})
  target_include_directories(${module} SYSTEM PRIVATE ${PROJECT_BINARY_DIR}/proto)
  target_compile_options(${module} PRIVATE ${LOWRANK_WARNINGS})
  target_link_libraries(${module} PRIVATE ${module}_libraries absl::statusor fmt::fmt
                                          nlohmann_json::nlohmann_json)
  target_link_options(${module} PRIVATE LINKER:--no-undefined)
  set_target_properties(${module} PROPERTIES
    LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/${LOWRANK_MODULE_DIR} INSTALL_RPATH $ORIGIN)
  install(TARGETS ${module} DESTINATION ${LOWRANK_MODULE_DIR} COMPONENT programs)
endforeach()
