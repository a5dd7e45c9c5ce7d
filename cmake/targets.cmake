# lowrank_library(NAME [COLD] [FOLDERS folder...] [SOURCES file...] [PUBLIC target...] [PRIVATE target...])
# defines lowrank_NAME. It has every .cc file in and below the folders, so a new file needs no edit
# here. COLD is for code with no loop over rows, which builds a third faster with less optimisation.
function(lowrank_library name)
  cmake_parse_arguments(PARSE_ARGV 1 arg COLD "" "FOLDERS;SOURCES;PUBLIC;PRIVATE")
  add_library(lowrank_${name} STATIC ${arg_SOURCES})
  foreach(folder IN LISTS arg_FOLDERS)
    file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${folder}/*.cc)
    target_sources(lowrank_${name} PRIVATE ${sources})
  endforeach()
  target_include_directories(lowrank_${name} PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}>)
  target_compile_features(lowrank_${name} PUBLIC cxx_std_20)
  target_compile_options(lowrank_${name} PRIVATE ${LOWRANK_WARNINGS} $<$<BOOL:${arg_COLD}>:-O1>)
  target_link_libraries(lowrank_${name} PUBLIC ${arg_PUBLIC} PRIVATE ${arg_PRIVATE})
endfunction()

# lowrank_program(NAME SOURCES file... LIBRARIES target...) defines a program that is installed.
function(lowrank_program name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "" "SOURCES;LIBRARIES")
  add_executable(${name} ${arg_SOURCES} ${PROJECT_SOURCE_DIR}/common/service/start_up.cc)
  target_compile_options(${name} PRIVATE ${LOWRANK_WARNINGS})
  target_link_libraries(${name} PRIVATE ${arg_LIBRARIES})
  install(TARGETS ${name} COMPONENT programs)
endfunction()

# lowrank_unit(TARGET UNIT folder...) compiles those folders of a large library as a unit of their
# own, so that the cores can share the library. A later call takes its files out of an earlier unit.
function(lowrank_unit target unit)
  list(TRANSFORM ARGN APPEND /*.cc OUTPUT_VARIABLE patterns)
  file(GLOB_RECURSE sources ${patterns})
  set_source_files_properties(${sources} PROPERTIES UNITY_GROUP ${unit})
  set_target_properties(${target} PROPERTIES UNITY_BUILD_MODE GROUP)
endfunction()
