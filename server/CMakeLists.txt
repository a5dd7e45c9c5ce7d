lowrank_library(access FOLDERS access PUBLIC lowrank_metrics lowrank_net
                PRIVATE lowrank_rpc absl::cord OpenSSL::Crypto)

lowrank_library(registry FOLDERS registry PUBLIC lowrank_core lowrank_log PRIVATE SQLite3::SQLite3)

lowrank_library(coordinator COLD
  FOLDERS coordinator
  PUBLIC lowrank_access lowrank_formats lowrank_registry
  PRIVATE lowrank_rpc PkgConfig::libxxhash)

lowrank_library(serving
  FOLDERS serving
  PUBLIC lowrank_access lowrank_registry
  PRIVATE lowrank_inference lowrank_rpc)
target_compile_definitions(lowrank_serving PRIVATE LOWRANK_VERSION="${PROJECT_VERSION}")

lowrank_library(server COLD
  SOURCES grpc_port.cc server.cc
  PUBLIC lowrank_access
  PRIVATE lowrank_coordinator lowrank_rpc lowrank_serving gRPC::grpc++_reflection)

# Apart from lowrank_server, since the command line serves no HTTP.
lowrank_library(http
  FOLDERS http
  PUBLIC lowrank_server
  PRIVATE lowrank_formats lowrank_http_transport lowrank_rpc lowrank_serving absl::cord
          nlohmann_json::nlohmann_json OpenSSL::SSL simdjson::simdjson)

lowrank_library(dashboard COLD
  FOLDERS dashboard
  PUBLIC lowrank_http
  PRIVATE lowrank_coordinator lowrank_report lowrank_rpc lowrank_serving)
foreach(kind IN ITEMS css js)
  file(READ dashboard/dashboard.${kind} dashboard_${kind})
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS dashboard/dashboard.${kind})
endforeach()
configure_file(dashboard/assets.h.in dashboard/assets.h @ONLY)
target_include_directories(lowrank_dashboard PRIVATE ${PROJECT_BINARY_DIR})

lowrank_program(lowrank-server SOURCES main.cc LIBRARIES lowrank_daemon lowrank_dashboard lowrank_rpc)
