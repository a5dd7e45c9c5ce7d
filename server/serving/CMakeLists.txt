lowrank_library(serving
  SOURCES model_cache.cc model_service.cc projection.cc projection_service.cc
  PUBLIC lowrank_registry
  PRIVATE lowrank_rpc)
