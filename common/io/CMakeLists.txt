lowrank_library(storage FOLDERS storage PUBLIC lowrank_data PRIVATE PkgConfig::libxxhash)

lowrank_library(formats
  FOLDERS compression formats
  PUBLIC lowrank_storage
  PRIVATE lowrank_simd FastFloat::fast_float simdjson::simdjson PkgConfig::libisal PkgConfig::libzip
          PkgConfig::libzstd PkgConfig::liblzma BZip2::BZip2 ${CMAKE_DL_LIBS})
target_compile_definitions(lowrank_formats PRIVATE
  LOWRANK_ARROW_MODULE="../${LOWRANK_MODULE_DIR}/liblowrank_arrow.so")

# Arrow's libraries are large, so only this module links them, and it is loaded on first use.
if(TARGET lowrank_arrow_libraries)
  file(GLOB sources CONFIGURE_DEPENDS arrow/*.cc)
  add_library(lowrank_arrow MODULE ${sources})
  # It takes only headers from the protos, whose descriptors a process can register just once.
  add_dependencies(lowrank_arrow lowrank_proto)
  target_include_directories(lowrank_arrow PRIVATE ${PROJECT_SOURCE_DIR})
  target_include_directories(lowrank_arrow SYSTEM PRIVATE ${PROJECT_BINARY_DIR}/proto)
  target_compile_options(lowrank_arrow PRIVATE ${LOWRANK_WARNINGS})
  target_link_libraries(lowrank_arrow PRIVATE lowrank_arrow_libraries absl::statusor fmt::fmt
                                              nlohmann_json::nlohmann_json)
  target_link_options(lowrank_arrow PRIVATE LINKER:--no-undefined)
  set_target_properties(lowrank_arrow PROPERTIES
    LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/${LOWRANK_MODULE_DIR} INSTALL_RPATH $ORIGIN)
  install(TARGETS lowrank_arrow DESTINATION ${LOWRANK_MODULE_DIR} COMPONENT programs)
endif()
