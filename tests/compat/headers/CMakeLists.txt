# Each source but main.cc includes one released header, and uses every name that it declared.
cmake_minimum_required(VERSION 3.25)
project(use_headers LANGUAGES CXX)

find_package(lowrank REQUIRED)
add_executable(use_headers aligned_bytes.cc batch.cc client.cc credentials.cc dtype.cc huge_pages.cc
                           main.cc outcome.cc status.cc text.cc)
target_link_libraries(use_headers PRIVATE lowrank::client)
# The checks are assertions, so they must be on in every type of build.
target_compile_options(use_headers PRIVATE -UNDEBUG)
