# What lowrank::core links. This file is also installed with it.
find_package(Threads REQUIRED)
find_package(Protobuf REQUIRED)
find_package(absl CONFIG REQUIRED)
find_package(Eigen3 CONFIG REQUIRED)
find_package(fmt CONFIG REQUIRED)
find_package(hwy CONFIG REQUIRED)

find_package(PkgConfig REQUIRED)
foreach(package IN ITEMS lapacke libxxhash openblas)
  pkg_check_modules(${package} REQUIRED IMPORTED_TARGET ${package})
endforeach()
