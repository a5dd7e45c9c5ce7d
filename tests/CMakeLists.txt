# Nothing here is built by default. tests/run.sh builds the target `tests`.
find_package(GTest CONFIG REQUIRED)
find_package(benchmark CONFIG REQUIRED)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)

# One program for each top folder, from every *_test.cc in its mirror.
function(lowrank_test folder)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${folder}/*_test.cc)
  add_executable(${folder}_test ${sources})
  target_compile_options(${folder}_test PRIVATE -O1)
  target_link_libraries(${folder}_test PRIVATE lowrank_test_support GTest::gmock_main ${ARGN})
  add_dependencies(tests ${folder}_test)
endfunction()

add_library(lowrank_test_support STATIC support/matrices.cc)
target_compile_options(lowrank_test_support PRIVATE -O1)
target_link_libraries(lowrank_test_support PUBLIC lowrank_core lowrank_formats)

add_executable(gram_bench bench/gram_bench.cc)
target_link_libraries(gram_bench PRIVATE lowrank_core benchmark::benchmark
                                         PkgConfig::openblas)

target_compile_options(gram_bench PRIVATE -ffp-contract=fast)
add_executable(read_bench bench/read_bench.cc)
target_link_libraries(read_bench PRIVATE lowrank_storage)
add_executable(serving_bench bench/serving_bench.cc)
target_link_libraries(serving_bench PRIVATE lowrank_core lowrank_rpc)
add_executable(latency_probe bench/latency_probe.cc)
target_link_libraries(latency_probe PRIVATE lowrank_core lowrank_rpc)

add_library(faulty_disk MODULE support/faulty_disk.cc)
target_compile_options(faulty_disk PRIVATE -fno-sanitize=all)
target_link_options(faulty_disk PRIVATE -fno-sanitize=all)

add_custom_target(tests DEPENDS faulty_disk gram_bench lowrank lowrank-sagemaker lowrank-server
                                lowrank-worker latency_probe read_bench serving_bench)
add_dependencies(tests fuzzers)
foreach(module IN ITEMS lowrank_arrow lowrank_hdf5 lowrank_python lowrank_s3)
  if(TARGET ${module})
    add_dependencies(tests ${module})
  endif()
endforeach()
lowrank_test(common lowrank_log lowrank_report)
lowrank_test(server lowrank_coordinator lowrank_serving)
lowrank_test(worker lowrank_worker)
lowrank_test(client lowrank_cli)
