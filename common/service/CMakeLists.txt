lowrank_library(log COLD FOLDERS log PUBLIC lowrank_storage PRIVATE spdlog::spdlog)

lowrank_library(flags COLD FOLDERS flags PUBLIC lowrank_log PRIVATE absl::cord CLI11::CLI11)
target_compile_definitions(lowrank_flags PRIVATE LOWRANK_VERSION="${PROJECT_VERSION}")

lowrank_library(rpc FOLDERS rpc PUBLIC lowrank_log lowrank_stubs PRIVATE OpenSSL::Crypto)
if(gRPC_VERSION VERSION_GREATER_EQUAL 1.65)
  target_compile_definitions(lowrank_rpc PRIVATE LOWRANK_GRPC_LOGS_TO_ABSL)
  target_link_libraries(lowrank_rpc PRIVATE absl::log_globals absl::log_initialize absl::log_sink_registry)
endif()

lowrank_library(metrics FOLDERS metrics PUBLIC lowrank_base PRIVATE prometheus-cpp::core)

lowrank_library(net COLD FOLDERS net PUBLIC lowrank_log)

lowrank_library(http_transport FOLDERS http PUBLIC lowrank_net OpenSSL::SSL
                PRIVATE lowrank_beast)

lowrank_library(daemon
  FOLDERS daemon
  PUBLIC lowrank_flags lowrank_metrics lowrank_net
  PRIVATE lowrank_core lowrank_http_transport lowrank_rpc)
