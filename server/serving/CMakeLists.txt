lowrank_library(serving
  SOURCES follower.cc inference_service.cc inference_tensor.cc model_cache.cc model_service.cc
          projection_service.cc projector.cc
  PUBLIC lowrank_access lowrank_registry
  PRIVATE lowrank_inference lowrank_rpc)
target_compile_definitions(lowrank_serving PRIVATE LOWRANK_VERSION="${PROJECT_VERSION}")
