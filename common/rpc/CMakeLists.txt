lowrank_library(rpc SOURCES channel.cc PUBLIC lowrank_codec lowrank_stubs)
if(LOWRANK_SANITIZE STREQUAL thread)
  target_sources(lowrank_rpc INTERFACE ${PROJECT_SOURCE_DIR}/tests/support/tsan_grpc.cc)
endif()
