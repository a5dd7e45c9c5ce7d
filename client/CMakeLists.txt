lowrank_library(client FOLDERS library PUBLIC lowrank_data PRIVATE lowrank_rpc)

add_subdirectory(cli)
if(LOWRANK_PYTHON)
  add_subdirectory(python/native)
endif()

file(GLOB sources CONFIGURE_DEPENDS sagemaker/*.cc)
lowrank_program(lowrank-sagemaker
  SOURCES ${sources}
  LIBRARIES lowrank_client lowrank_core lowrank_daemon lowrank_formats lowrank_http lowrank_rpc
            lowrank_worker nlohmann_json::nlohmann_json)
