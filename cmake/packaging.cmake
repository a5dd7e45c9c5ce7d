# The CMake package for the core and the client library, and the two Debian packages.
include(CMakePackageConfigHelpers)

set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/lowrank)
set(header_dir ${CMAKE_INSTALL_INCLUDEDIR}/lowrank)

# What the two libraries share, and each with the other targets that it links.
set(base_targets base data proto)
set(core_targets core simd)
set(client_targets client log rpc storage stubs)
foreach(library IN ITEMS base core client)
  foreach(name IN LISTS ${library}_targets)
    set_target_properties(lowrank_${name} PROPERTIES EXPORT_NAME ${name})
    install(TARGETS lowrank_${name} EXPORT ${library}-targets COMPONENT dev
            INCLUDES DESTINATION ${header_dir})
  endforeach()
  install(EXPORT ${library}-targets NAMESPACE lowrank:: DESTINATION ${package_dir} COMPONENT dev)
  install(FILES cmake/${library}-dependencies.cmake DESTINATION ${package_dir} COMPONENT dev)
endforeach()
write_basic_package_version_file(lowrank-config-version.cmake COMPATIBILITY AnyNewerVersion)
configure_file(cmake/lowrank-config.cmake.in lowrank-config.cmake @ONLY)
install(FILES cmake/require.cmake ${PROJECT_BINARY_DIR}/lowrank-config.cmake
              ${PROJECT_BINARY_DIR}/lowrank-config-version.cmake
        DESTINATION ${package_dir} COMPONENT dev)

install(DIRECTORY common/base common/core DESTINATION ${header_dir}/common COMPONENT dev
        FILES_MATCHING PATTERN *.h)
foreach(header IN ITEMS client/library/client.h common/service/log/flag_spelling.h
                        common/service/rpc/credentials.h common/service/rpc/outcome.h)
  cmake_path(GET header PARENT_PATH folder)
  install(FILES ${header} DESTINATION ${header_dir}/${folder} COMPONENT dev)
endforeach()

# Headers that have moved since a release stay available at their earlier paths.
set(earlier_paths data/batch.h data/dtype.h codec/outcome.h rpc/credentials.h)
set(current_paths core/data/batch.h core/data/dtype.h service/rpc/outcome.h service/rpc/credentials.h)
foreach(earlier current IN ZIP_LISTS earlier_paths current_paths)
  file(CONFIGURE OUTPUT forwarding/common/${earlier} CONTENT "#include \"common/${current}\"\n")
endforeach()
install(DIRECTORY ${PROJECT_BINARY_DIR}/forwarding/ DESTINATION ${header_dir} COMPONENT dev)
install(DIRECTORY ${PROJECT_BINARY_DIR}/proto/lowrank DESTINATION ${header_dir} COMPONENT dev
        FILES_MATCHING PATTERN *.h)

# The units name /usr/bin, so only the Debian package has them.
install(FILES deploy/debian/lowrank-server.service deploy/debian/lowrank-worker.service
        DESTINATION lib/systemd/system COMPONENT units EXCLUDE_FROM_ALL)

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "The lowrank project")
set(CPACK_PACKAGE_DESCRIPTION_SUMMARY "Dimensionality reduction at any scale")
set(CPACK_STRIP_FILES ON)
set(CPACK_DEB_COMPONENT_INSTALL ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS_PRIVATE_DIRS ${LOWRANK_ARROW_WHEEL})
set(CPACK_DEBIAN_PACKAGE_SECTION science)

set(CPACK_COMPONENT_PROGRAMS_GROUP runtime)
set(CPACK_COMPONENT_UNITS_GROUP runtime)
set(CPACK_DEBIAN_RUNTIME_PACKAGE_NAME lowrank)
set(CPACK_DEBIAN_RUNTIME_DESCRIPTION "The command line, the server and the worker.")
set(CPACK_DEBIAN_RUNTIME_PACKAGE_DEPENDS passwd)
set(CPACK_DEBIAN_RUNTIME_PACKAGE_CONTROL_EXTRA ${PROJECT_SOURCE_DIR}/deploy/debian/postinst
                                               ${PROJECT_SOURCE_DIR}/deploy/debian/prerm)

set(CPACK_DEBIAN_DEV_DESCRIPTION "The C++ core and client libraries, and their CMake package.")
string(JOIN ", " CPACK_DEBIAN_DEV_PACKAGE_DEPENDS
  libabsl-dev libfmt-dev libgrpc++-dev libprotobuf-dev libspdlog-dev libssl-dev libxxhash-dev
  pkg-config protobuf-compiler-grpc)
# Only lowrank::core needs these.
set(CPACK_DEBIAN_DEV_PACKAGE_SUGGESTS "libeigen3-dev, libhwy-dev, liblapacke-dev, libopenblas-dev")
include(cmake/notices.cmake)
include(CPack)
