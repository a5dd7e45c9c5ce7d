# One program for each *_fuzzer.cc. tests/fuzz/run.sh builds and runs them.
add_custom_target(fuzzers)
file(GLOB sources CONFIGURE_DEPENDS *_fuzzer.cc)
foreach(source IN LISTS sources)
  cmake_path(GET source STEM name)
  # With the tests they are only compiled, so that the compiler and clang-tidy check them.
  if(LOWRANK_FUZZERS)
    add_executable(${name} ${source})
    target_link_options(${name} PRIVATE -fsanitize=fuzzer)
  else()
    add_library(${name} OBJECT ${source})
    target_compile_options(${name} PRIVATE -O0)
  endif()
  target_link_libraries(${name} PRIVATE lowrank_core lowrank_formats)
  add_dependencies(fuzzers ${name})
endforeach()

if(LOWRANK_FUZZERS)
  # The rest of their libraries would bring in gRPC.
  target_sources(settings_fuzzer PRIVATE ${PROJECT_SOURCE_DIR}/client/cli/file_list.cc
                                         ${PROJECT_SOURCE_DIR}/server/access/access_list.cc)
  target_link_libraries(settings_fuzzer PRIVATE OpenSSL::Crypto)
endif()
