lowrank_library(rpc SOURCES channel.cc PUBLIC lowrank_codec lowrank_stubs)
if(LOWRANK_SANITIZE STREQUAL thread)
  set(is_program $<STREQUAL:$<TARGET_PROPERTY:TYPE>,EXECUTABLE>)
  target_sources(lowrank_rpc
    INTERFACE $<${is_program}:${PROJECT_SOURCE_DIR}/tests/support/tsan_grpc.cc>)
endif()
