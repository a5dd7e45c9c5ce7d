lowrank_library(methods
  SOURCES linear_model.cc methods.cc pca_options.cc regular_pca.cc scatter.cc
  PUBLIC lowrank_model lowrank_summary)
