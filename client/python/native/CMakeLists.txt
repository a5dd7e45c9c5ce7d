# The package lowrank_native, which the binary wheel adds to the pure one. A build has it in python/.
find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
execute_process(COMMAND ${Python_EXECUTABLE} -m nanobind --cmake_dir
                OUTPUT_VARIABLE nanobind_ROOT OUTPUT_STRIP_TRAILING_WHITESPACE)
find_package(nanobind CONFIG REQUIRED)

file(GLOB sources CONFIGURE_DEPENDS *.cc)
nanobind_add_module(lowrank_python NOMINSIZE NB_SUPPRESS_WARNINGS NB_DOMAIN lowrank ${sources})
target_compile_options(lowrank_python PRIVATE ${LOWRANK_WARNINGS})
target_link_libraries(lowrank_python PRIVATE lowrank_core)
# Other modules in the process have their own Abseil, protobuf and Eigen.
target_link_options(lowrank_python PRIVATE LINKER:--exclude-libs,ALL)
set_target_properties(lowrank_python PROPERTIES
  OUTPUT_NAME core LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/python/lowrank_native)
configure_file(lowrank_native/__init__.py ${PROJECT_BINARY_DIR}/python/lowrank_native/__init__.py COPYONLY)

if(SKBUILD)
  # The wheel's prefix is that package, so the programs find their libraries as they do anywhere.
  install(TARGETS lowrank_python DESTINATION . COMPONENT programs)
  install(CODE "execute_process(COMMAND [[${Python_EXECUTABLE}]]
                                        [[${CMAKE_CURRENT_SOURCE_DIR}/../generate_modules.py]]
                                        [[${PROJECT_SOURCE_DIR}/proto]] [[${SKBUILD_PLATLIB_DIR}]]
                                COMMAND_ERROR_IS_FATAL ANY)" COMPONENT programs)
endif()
