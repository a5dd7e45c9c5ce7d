# What lowrank::core links besides. This file is also installed.
lowrank_find(Eigen3 3.4 CONFIG)
lowrank_find(hwy 1.0.3 CONFIG)
lowrank_find_pc(openblas 0.3.21)
# OpenBLAS includes LAPACKE, unless a distribution has split that off as Debian does.
if(openblas_FOUND)
  find_file(LOWRANK_LAPACKE_OF_OPENBLAS lapacke.h PATHS ${openblas_INCLUDEDIR} NO_DEFAULT_PATH)
endif()
if(NOT LOWRANK_LAPACKE_OF_OPENBLAS)
  lowrank_find_pc(lapacke 3.11)
endif()
