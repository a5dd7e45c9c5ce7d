# Keeps conda's libraries and the system's apart, since each suits only its own compiler.

# `compiler_prefix` is empty for the system's compiler. CMake would otherwise look in /usr first.
cmake_path(GET CMAKE_CXX_COMPILER PARENT_PATH compiler_directory)
lowrank_conda_prefix_of("${compiler_directory}" compiler_prefix)
list(APPEND CMAKE_PREFIX_PATH ${compiler_prefix})

# It also looks beside each directory on the PATH, and conda's base environment has fmt and spdlog.
cmake_path(CONVERT "$ENV{CMAKE_PREFIX_PATH}" TO_CMAKE_PATH_LIST wanted_prefixes)
list(APPEND wanted_prefixes ${CMAKE_PREFIX_PATH})
cmake_path(CONVERT "$ENV{PATH}" TO_CMAKE_PATH_LIST path_directories)
foreach(directory IN LISTS path_directories)
  lowrank_conda_prefix_of("${directory}" prefix)
  if(prefix AND NOT prefix IN_LIST wanted_prefixes)
    list(APPEND CMAKE_IGNORE_PREFIX_PATH ${prefix})
  endif()
endforeach()
