lowrank_library(linalg
  SOURCES blas_threads.cc eigenpairs.cc factors.cc leading_eigenpairs.cc orthonormalize.cc products.cc
  PUBLIC lowrank_base Eigen3::Eigen
  PRIVATE lowrank_random PkgConfig::lapacke PkgConfig::openblas)
