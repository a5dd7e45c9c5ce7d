lowrank_library(linalg
  SOURCES blas_threads.cc eigenpairs.cc products.cc
  PUBLIC lowrank_base Eigen3::Eigen
  PRIVATE PkgConfig::lapacke PkgConfig::openblas)
