lowrank_library(codec
  SOURCES matrix_tensor.cc parcel.cc tensor.cc
  PUBLIC lowrank_data lowrank_linalg
  PRIVATE PkgConfig::libxxhash)
