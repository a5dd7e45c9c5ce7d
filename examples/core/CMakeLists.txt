cmake_minimum_required(VERSION 3.25)
project(fit_in_memory LANGUAGES CXX)

find_package(lowrank REQUIRED COMPONENTS core)
add_executable(fit_in_memory fit_in_memory.cc)
target_link_libraries(fit_in_memory PRIVATE lowrank::core)
